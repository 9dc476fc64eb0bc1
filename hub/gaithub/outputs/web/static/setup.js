// The steps from an empty hub to a test alarm, and for each further wearer.

import { action, attempt, fields, form, labelled, make, nameOf, problemLine } from "./build.js";
import { change } from "./changes.js";
import { contactForm, contactSteps } from "./contacts.js";
import { byId, setText, syncTexts } from "./dom.js";
import { command } from "./hub.js";
import { fallWarning, phoneSteps, sensorChooser, sensorTitle, showLinks } from "./sensors.js";

const STEPS = [who, sensors, contacts, walk, testAlarm];
const KEPT = "gaithub-setup";
const root = byId("view-setup");

let settings = null;
let follow = () => {};
let latest = [];
// A phone drops the page while its owner is in another app, so the place is kept.
let progress = JSON.parse(sessionStorage.getItem(KEPT)) ?? { step: 0, values: {}, name: null };

export function beginSetup() {
  sessionStorage.removeItem(KEPT);
  progress = { step: 0, values: {}, name: null };
}

/** Draws the present step. Returns false if there is nothing to set up. */
export function openSetup(present, isWanted) {
  settings = present;
  // The page was reloaded while the hub was adding them.
  if (progress.isAdding) progress.name ??= namesake(progress.values.display_name)?.name ?? null;
  if (progress.name && !wearer()) beginSetup();
  if (settings.wearers.length && !isWanted && !sessionStorage.getItem(KEPT)) return false;
  go(progress.step);
  return true;
}

/** Takes each snapshot's wearers. Returns whose walk is to be shown, if anyone's. */
export function followSetup(wearers) {
  latest = wearers;
  showLinks(root, wearers);
  follow(wearers.find(({ name }) => name === progress.name));
  return STEPS[progress.step] === walk ? progress.name : null;
}

const wearer = () => settings.wearers.find(({ name }) => name === progress.name);
const plain = (name = "") => name.normalize().replace(/\s+/g, " ").toLowerCase();
const namesake = (name) => settings.wearers.find(({ values }) => plain(values.display_name) === plain(name));
const keep = () => sessionStorage.setItem(KEPT, JSON.stringify(progress));
const called = () => nameOf(wearer()?.values.display_name ?? progress.values.display_name);

function go(step) {
  progress.step = step;
  keep();
  follow = () => {};
  const [title, ...body] = STEPS[step]();
  const heading = make("h2", { tabIndex: -1 }, title);
  root.replaceChildren(
    make("section.card.stack", make("p.minor", `Step ${step + 1} of ${STEPS.length}`), heading, body),
  );
  heading.focus({ preventScroll: true });
  scrollTo(0, 0);
  followSetup(latest);
  dispatchEvent(new Event("change"));
}

async function apply(body) {
  progress.isAdding = body.kind === "add_wearer";
  keep();
  const answer = await change(body).finally(() => (progress.isAdding = false));
  settings = answer.settings;
  if (body.kind === "add_wearer") progress.name = answer.name;
  go(progress.step);
}

function onward(label, isPrimary = true) {
  const back = make("button", { onclick: () => go(progress.step - 1) }, "Back");
  const next = make(isPrimary ? "button.primary" : "button", { onclick: () => go(progress.step + 1) }, label);
  return make("div.row.onward", back, label && next);
}

function who() {
  const inputs = fields(settings.forms.wearers, wearer()?.values ?? progress.values, [
    "display_name",
    "height_cm",
    "birth_year",
    "sex",
  ]);
  const asked = form("Next", inputs.elements, async () => {
    const values = inputs.changed();
    if (!{ ...progress.values, ...wearer()?.values, ...values }.display_name) throw new Error("Give their name.");
    if (![undefined, wearer()].includes(namesake(values.display_name))) {
      throw new Error(`There is a ${values.display_name} already. Add something that tells the two apart.`);
    }
    if (wearer()) settings = (await change({ kind: "edit", table: "wearers", name: progress.name, values })).settings;
    else progress.values = { ...progress.values, ...values };
    go(1);
  });
  if (settings.wearers.length)
    return [
      "Who will wear the sensor?",
      asked,
      make("a", { href: "#settings", onclick: beginSetup }, "Leave this for now"),
    ];
  const restored = (answer) =>
    root.replaceChildren(
      make(
        "section.card.stack",
        make("p", answer.said),
        make("a.button", { href: "#now", onclick: beginSetup }, "Go to the page"),
      ),
    );
  return [
    "Who will wear the sensor?",
    asked,
    make("details", make("summary", "I have a backup"), restoreForm(restored)),
  ];
}

export function restoreForm(done, ask = null) {
  const file = make("input", { type: "file", accept: ".zip,application/zip", required: true });
  return form("Restore", [labelled("The backup's file", file)], async () => {
    if (!ask || window.confirm(ask)) done(await change(file.files[0], "restore"));
  });
}

function sensors() {
  const [known, title] = [wearer(), ["Which sensor will ", called(), " wear?"]];
  if (!known) {
    const zone = Intl.DateTimeFormat().resolvedOptions().timeZone ?? "";
    const add = (sensor) => apply({ kind: "add_wearer", values: progress.values, sensor, time_zone: zone });
    return [title, sensorChooser(settings, [], add), onward(null)];
  }
  const set = (sensor, replaces) => apply({ kind: "set_sensor", name: known.name, sensor, replaces });
  const problem = problemLine();
  const row = (sensor) => {
    const remove = () => apply({ kind: "remove_sensor", name: known.name, site: sensor.site });
    const other = known.sensors.length > 1 ? action("Remove", problem, remove) : null;
    const replace =
      !other &&
      make(
        "details",
        make("summary", "Choose a different one"),
        sensorChooser(settings, known.sensors, (chosen) => set(chosen, sensor.site), sensor.site),
      );
    return make("li", sensorTitle(known, sensor), other, phoneSteps(sensor), replace);
  };
  const hasRoom = settings.sites.some(({ site }) => !known.sensors.some((sensor) => sensor.site === site));
  const more =
    hasRoom && make("details", make("summary", "Add another sensor"), sensorChooser(settings, known.sensors, set));
  return [title, make("ul.items", known.sensors.map(row)), problem, fallWarning(known), more, onward("Next")];
}

function contacts() {
  const known = settings.contacts.filter(({ name }) => wearer().contacts.includes(name));
  const title = ["Who should be called if ", called(), " falls?"];
  const adding = contactForm(settings, apply, settings.wearers.length > 1 ? [progress.name] : []);
  if (!known.length) return [title, adding, onward("Call nobody for now", false)];
  const row = (contact, place) =>
    make(
      "details",
      { open: place === known.length - 1 },
      make("summary", `${place + 1}. Set up the phone of `, nameOf(contact.name)),
      contactSteps(contact),
    );
  return [
    title,
    known.map(row),
    make("details", make("summary", "Add someone to call if they do not answer"), adding),
    onward("Next"),
  ];
}

function walk() {
  const marks = wearer().sensors.some(({ site }) => site !== "wrist");
  const seen = marks ? "Each stride shows below, with a mark on it." : "The line below moves with each step.";
  return [
    "Take a short walk",
    make("p", "Put the sensor on ", called(), `, and walk across the room and back together. ${seen}`),
    onward("Next"),
  ];
}

function testAlarm() {
  const finish = make("a.button", { href: "#now", onclick: beginSetup }, "Finish");
  const ending = make("div.row.onward", make("button", { onclick: () => go(progress.step - 1) }, "Back"), finish);
  if (!wearer().contacts.length) {
    const warning = make(
      "p.has-none",
      "No phone will ring if ",
      called(),
      " falls. Only a screen that shows this page would tell.",
    );
    return [
      "Nobody will be called",
      warning,
      make("button.primary", { onclick: () => go(2) }, "Add someone to call"),
      ending,
    ];
  }
  const [problem, results, verdict, unwatched] = [
    problemLine(),
    make("ul.results"),
    make("p.result", { role: "status" }),
    make("p.has-none", { hidden: true }),
  ];
  const send = make("button.primary", "Send a test alarm");
  send.onclick = () => attempt(send, problemLine(), () => command(progress.name, "test_alarm", {}, problem));
  follow = (live) => {
    const test = live?.alerts?.test;
    syncTexts(results, test?.results.map(({ text }) => text) ?? []);
    setText(verdict, test?.is_answered ? "It works: the phone rang, and its answer came back." : test?.text);
    finish.classList.toggle("primary", Boolean(test?.is_answered));
    send.classList.toggle("primary", !test?.is_answered);
    unwatched.hidden = !live || live.nodes.some((node) => node.is_connected);
    setText(unwatched, "No sensor is connected just now, so a real fall would not be noticed. Go back to step 2.");
  };
  const how = "Lock and silence the contact's phone, as it would be at night. When it rings, press “I got it”.";
  return ["Try the alarm", make("p", how), send, problem, verdict, results, unwatched, ending];
}
