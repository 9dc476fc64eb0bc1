"""Fit the space in which strides are compared, and set its threshold on data sets that were left out of it."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.spatial.transform import Rotation
from sklearn.linear_model import LogisticRegression

from gaithub.analyses.identity import gafurov
from gaithub.analyses.identity.harmonic import KNOWS_STAIRS, Stairs, StrideSpace, has_gyro, likeness, strides_of
from gaithub.analyses.identity.shape import both_sides, feature_groups, outline
from research.error_rates import equal_error
from research.fit import export
from research.fit.identity_material import on_stairs, people_of

# What counts as nuisance beside one person's own variation: a ridge, the differences between data sets, a little
# of those between people, and errors in finding the vertical and the heading.
RIDGE, BETWEEN_SETS, BETWEEN_PEOPLE = 0.3, 1.0, 0.1
TILT_RAD, HEADING_RAD = 0.1, 0.2
RARE_PCT = 99
LEAST_PEOPLE = 4
ENROLMENT_STRETCHES, PROBES, LEVEL_STRETCHES = 4, 4, 12


@dataclass(frozen=True)
class Spread:
    """Of one data set's features."""

    centre: np.ndarray
    within: np.ndarray
    between: np.ndarray
    turned: np.ndarray
    people: int


def fit_identity(part, corpus, use, folder, effort=1.0):
    people = people_of(part, corpus, use, "default")
    parts = {"default_3": _space(people, 3, part)}
    parts["default_6"] = _space([person for person in people if has_gyro(person.stretches[0][0])], 6, part)
    parts["gafurov"] = _metric(people_of(part, corpus, use, "gafurov"), part)
    climbs = on_stairs(part, corpus, use) if part in KNOWS_STAIRS else {}
    if climbs:
        parts["stairs"] = _stairs(parts["default_3"], people, _joined(climbs.values()))
    export.save(folder / f"identity_{part}.npz", parts, {*climbs, *(person.dataset for person in people)})


def _stairs(space, people, climbs):
    level = _joined(stretch for person in people for stretch in person.stretches[:LEVEL_STRETCHES])
    placed = space.place(*strides_of(level + climbs, 3)).mean(axis=1)
    regression = LogisticRegression(class_weight="balanced", max_iter=300)
    regression.fit(placed, np.arange(len(placed)) >= len(level))
    return Stairs(regression.coef_[0], regression.intercept_[0])


def _by_dataset(people):
    grouped = defaultdict(list)
    for person in people:
        grouped[person.dataset].append(person)
    return grouped


def _joined(stretches):
    return list(itertools.chain.from_iterable(stretches))


def _typical(strides, is_limb, rng):
    """The mean outline, with its first level axis along the greatest movement."""
    strides, candidates = strides[rng.permutation(len(strides))[:1500]], []
    for typical in outline(strides[:4]):
        for _ in range(6):
            typical = outline(both_sides(strides, typical, is_limb)[0]).mean(axis=0)
        candidates.append(typical)
    typical = max(candidates, key=np.linalg.norm)
    x, y = np.linalg.eigh((typical[:, :2].T @ typical[:, :2].conj()).real)[1][:, -1]
    return (typical.reshape(len(typical), -1, 3) @ [[x, -y, 0], [y, x, 0], [0, 0, 1]]).reshape(typical.shape)


def _space(people, channels, part):
    rng, is_limb = np.random.default_rng(0), part != "waist"
    strides, stride_s = strides_of(_joined(s for person in people for s in person.stretches), channels)
    typical = _typical(strides, is_limb, rng)
    groups = feature_groups(both_sides(strides, typical, is_limb)[0], stride_s)
    scale = np.concatenate([np.full(group.shape[1], np.sqrt(group.var(axis=0).mean())) for group in groups])

    def features(samples, turned=False):
        strides, stride_s = strides_of(samples, channels)
        strides = both_sides(strides, typical, is_limb)[0]
        if turned:
            turns = Rotation.from_rotvec(rng.normal(size=(len(strides), 3)) * [TILT_RAD, TILT_RAD, HEADING_RAD])
            vectors = strides.reshape(len(strides), -1, 3)
            strides = (vectors @ turns.as_matrix()).reshape(strides.shape)
        return np.hstack(feature_groups(strides, stride_s)) / scale

    datasets = {name: members for name, members in _by_dataset(people).items() if len(members) > 1}
    spreads = {name: _spread(members, features) for name, members in datasets.items()}

    def fitted(left_out=None):
        centre, whitening = _whitening([spread for name, spread in spreads.items() if name != left_out])
        return StrideSpace(typical, is_limb, centre * scale, whitening / scale[:, None], np.zeros(2))

    # With a single data set, there is none to leave out.
    strangers = [
        _strangers(fitted(name if len(datasets) > 1 else None), members, channels)
        for name, members in datasets.items()
        if len(members) >= min(LEAST_PEOPLE, max(map(len, datasets.values())))
    ]
    medians, rare = np.transpose([np.percentile(found, [50, RARE_PCT]) for found in strangers])
    return replace(fitted(), stranger=np.array([medians.mean(), rare.max()]))


def _spread(people, features):
    means = [np.array([features(stretch).mean(axis=0) for stretch in person.stretches]) for person in people]
    deviations = np.vstack([(own - own.mean(axis=0)) / np.sqrt(len(own) - 1) for own in means])
    centres = np.array([own.mean(axis=0) for own in means])
    samples = _joined(stretch for person in people for stretch in person.stretches)
    shifts = features(samples, turned=True) - features(samples)
    within, turned = deviations.T @ deviations / len(people), shifts.T @ shifts / len(shifts)
    return Spread(centres.mean(axis=0), within, np.cov(centres.T), turned, len(people))


def _whitening(spreads):
    def pooled(values):
        return np.average(values, axis=0, weights=np.sqrt([spread.people for spread in spreads]))

    centre, within = pooled([s.centre for s in spreads]), pooled([s.within for s in spreads])
    nuisance = within + RIDGE * np.diag(within).mean() * np.eye(len(within))
    nuisance += BETWEEN_SETS * pooled([np.outer(s.centre - centre, s.centre - centre) for s in spreads])
    nuisance += pooled([BETWEEN_PEOPLE * s.between + s.turned for s in spreads])
    return centre, linalg.solve_triangular(np.linalg.cholesky(nuisance), np.eye(len(within)), lower=True).T


def _halves(person):
    half = (len(person.stretches) + 1) // 2
    return _joined(person.stretches[:half][:ENROLMENT_STRETCHES]), person.stretches[half:][:PROBES]


def _strangers(space, people, channels):
    halves = [_halves(person) for person in people]
    known = [space.place(*strides_of(enrolment, channels)) for enrolment, _ in halves]
    heard = [[space.place(*strides_of(probe, channels)) for probe in probes] for _, probes in halves]
    pairs = ((a, b) for a, b in itertools.permutations(range(len(people)), 2) if people[a].name != people[b].name)
    return [likeness(known[owner], probe) for owner, walker in pairs for probe in heard[walker]]


def _metric(people, part):
    differences = {True: [], False: []}
    for members in _by_dataset(people).values():
        halves = [_halves(person) for person in members]
        cycles = [(gafurov.averaged(known), np.array([*map(gafurov.averaged, probes)])) for known, probes in halves]
        for (owner, (known, _)), (walker, (_, heard)) in itertools.product(enumerate(cycles), repeat=2):
            if owner == walker or members[owner].name != members[walker].name:
                differences[owner == walker] += list(np.abs(heard - known))
    genuine, impostor = np.array(differences[True]), np.array(differences[False])
    ratio = impostor.mean(axis=0) / genuine.mean(axis=0)
    metric = gafurov.CycleMetric(np.maximum(ratio - 1, 0) if part == "shank" else np.ones(len(ratio)), np.zeros(()))
    _, threshold = equal_error(-metric.distance(genuine, 0), -metric.distance(impostor, 0))
    return replace(metric, limit=np.array(-threshold))
