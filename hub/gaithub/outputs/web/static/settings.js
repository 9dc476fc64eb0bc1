// The Settings view, and the way into it and into the setup.

import { action, fields, form, labelled, make, nameOf, problemLine } from "./build.js";
import { ask, change, NotAllowed } from "./changes.js";
import { contactForm, contactSteps } from "./contacts.js";
import { byId, capitalised, setText } from "./dom.js";
import { showLogins } from "./logins.js";
import { relearning, showLearning } from "./relearn.js";
import { fallWarning, phoneSteps, sensorChooser, sensorTitle, showLinks } from "./sensors.js";
import { beginSetup, followSetup, openSetup, restoreForm } from "./setup.js";

const root = byId("view-settings");
const opened = new Set();

let settings = null;
let shown = null;
let latest = [];
let wantsWearer = false;

/** Takes each snapshot while `view` is shown. Returns whose walk the setup is showing, if anyone's. */
export function showSettings(view, wearers) {
  latest = wearers;
  if (view !== shown) open((shown = view));
  showLinks(root, wearers);
  showLearning(root, wearers);
  return view === "setup" ? followSetup(wearers) : null;
}

async function open(view) {
  for (const each of [root, byId("view-setup")]) each.replaceChildren();
  if (!["settings", "setup"].includes(view)) return;
  try {
    settings = await ask("state");
  } catch (error) {
    const signIn = [
      make("p", "The settings have a password of their own."),
      make("a.button.primary", { href: "login?next=settings" }, "Sign in to change settings"),
    ];
    const retry = [make("p.problem", error.message), make("button", { onclick: () => open(view) }, "Try again")];
    return byId(`view-${view}`).replaceChildren(
      make("section.card.stack", error instanceof NotAllowed ? signIn : retry),
    );
  }
  if (view !== shown) return;
  if (view === "settings" && settings.wearers.length) draw();
  else if (view === "settings") location.replace("#setup");
  else if (!openSetup(settings, wantsWearer)) location.replace("#settings");
  wantsWearer = false;
}

function draw(said = "") {
  const status = make("p.result.saved", { role: "status" });
  const focused = document.activeElement?.closest("[data-fold]")?.dataset.fold;
  const addWearer = () => {
    beginSetup();
    wantsWearer = true;
  };
  root.replaceChildren(
    make(
      "div",
      settings.file_problem && make("p.problems", { role: "alert" }, capitalised(settings.file_problem)),
      settings.wearers.map(wearerCard),
      make("p.row.between", make("a.button", { href: "#setup", onclick: addWearer }, "Add another wearer")),
      contactsCard(),
      hubCard(),
      status,
    ),
  );
  [...root.querySelectorAll("[data-fold]")]
    .find((each) => each.dataset.fold === focused)
    ?.firstChild.focus({ preventScroll: true });
  setText(status, said);
  setTimeout(() => setText(status, ""), 3000 + 80 * said.length);
  showLinks(root, latest);
}

/** `closes` and `opens` name folds. */
async function apply(body, { closes, opens } = {}) {
  const answer = await change(body);
  settings = answer.settings;
  opened.delete(closes);
  if (opens) opened.add(opens(answer.name));
  if (settings.wearers.length) draw("Saved. The hub is running with it.");
  else location.replace("#setup");
}

/** A part that is made when it is first opened, and stays open when the view is drawn again. */
function fold(id, title, fill) {
  const details = make("details.fold", { open: opened.has(id) }, make("summary", title));
  details.dataset.fold = id;
  const show = () => details.children.length === 1 && details.append(make("div.stack", fill()));
  details.ontoggle = () => (details.open ? opened.add(id) && show() : opened.delete(id));
  if (details.open) show();
  return details;
}

function editor(table, { name = null, values = settings.tables[table] } = {}, keys = null) {
  const inputs = fields(settings.forms[table], values, keys);
  return form("Save", inputs.elements, () => apply({ kind: "edit", table, name, values: inputs.changed() }));
}

function wearerCard(wearer) {
  const { name, sensors } = wearer;
  const [called, problem] = [wearer.values.display_name, problemLine()];
  const setter = (id, replaces) => (sensor) =>
    apply({ kind: "set_sensor", name, sensor, replaces }, { closes: id, opens: () => `${name} ${sensor.site}` });
  const sensorFold = (sensor) => {
    const [id, refusal] = [`${name} ${sensor.site}`, problemLine()];
    const remove = () => apply({ kind: "remove_sensor", name, site: sensor.site });
    return fold(id, sensorTitle(wearer, sensor), () => [
      phoneSteps(sensor),
      fold(`${id} replace`, "Replace it", () =>
        sensorChooser(settings, sensors, setter(`${id} replace`, sensor.site), sensor.site),
      ),
      sensors.length > 1 &&
        action("Remove it", refusal, remove, { ask: `Remove the sensor “${sensor.name}” from ${called}?` }),
      refusal,
    ]);
  };
  const hasRoom = settings.sites.some(({ site }) => !sensors.some((sensor) => sensor.site === site));
  const theirs = settings.contacts.filter(({ wearers }) => wearers.length === 1 && wearers[0] === name);
  const going = theirs.length ? ` Their contacts go too: ${theirs.map((each) => each.name).join(", ")}.` : "";
  const leave = `Stop watching ${called}? A fall would no longer be noticed.${going}`;
  return make(
    "section.card",
    make("h2", nameOf(called)),
    fallWarning(wearer),
    !wearer.contacts.length && make("p.has-none", "No phone rings if they fall. Add a contact below."),
    sensors.map(sensorFold),
    hasRoom && fold(`${name} add`, "Add a sensor", () => sensorChooser(settings, sensors, setter(`${name} add`))),
    fold(`${name} about`, "Name, height and age", () =>
      editor("wearers", wearer, ["display_name", "height_cm", "birth_year", "sex"]),
    ),
    fold(`${name} hours`, "Hours and reminders", () =>
      editor("wearers", wearer, ["quiet_hours", "up_by", "reminder_min"]),
    ),
    fold(`${name} sensitivity`, "How readily it raises an alarm", () => [
      editor("wearers", wearer, ["fall_sensitivity"]),
      make("p.minor", "The manual has the measured figures for each choice: docs/methods/accuracy-tables.md#falls."),
    ]),
    fold(`${name} signals`, "What is stored about alarms", () => editor("wearers", wearer, ["keep_signals"])),
    fold(`${name} pin`, "PIN", () => pinForm(wearer)),
    (wearer.learns.stumbles || wearer.learns.wearer) &&
      fold(`${name} relearn`, "Learn their walk again", () => relearning(wearer, latest)),
    fold(`${name} remove`, "Stop watching them", () => [
      make(
        "p",
        "Their records stay on the hub, and come back if you add them again under the name that they first had.",
      ),
      action(make("span", "Remove ", nameOf(called)), problem, () => apply({ kind: "remove_wearer", name }), {
        ask: leave,
      }),
      problem,
    ]),
  );
}

function pinForm(wearer) {
  const [old, first, again] = [0, 1, 2].map(() =>
    make("input", { type: "password", required: true, autocomplete: "off" }),
  );
  const inputs = [
    make("p.minor", "With a PIN, only someone who knows it can tell the hub that an unfamiliar walk is theirs."),
    wearer.has_pin && labelled("Present PIN", old),
    labelled("New PIN", first, "4 or more digits or letters."),
    labelled("New PIN again", again),
  ];
  return form("Set the PIN", inputs, async () => {
    if (first.value !== again.value) throw new Error("The two differ. Type them again.");
    await ask("pin", { name: wearer.name, old: old.value, new: first.value });
    wearer.has_pin = true;
    opened.delete(`${wearer.name} pin`);
    draw("The PIN is set.");
  });
}

function contactsCard() {
  const contactFold = (contact, place) => {
    const [{ name }, problem] = [contact, problemLine()];
    const by = contact.ways.map(({ service }) => service).join(", ");
    return fold(
      `contact ${name}`,
      make("span", make("span", `${place + 1}. `, nameOf(name)), make("small", `by ${by}`)),
      () => [
        contactSteps(contact),
        editor("contacts", contact),
        settings.wearers.length > 1 && calledFor(contact),
        make(
          "div.row",
          place > 0 && action("Call earlier", problem, () => apply({ kind: "call_earlier", name })),
          action("Remove", problem, () => apply({ kind: "remove", table: "contacts", name }), {
            ask: `Stop calling ${name}?`,
          }),
        ),
        problem,
      ],
    );
  };
  const add = (body) => apply(body, { closes: "add contact", opens: (name) => `contact ${name}` });
  return make(
    "section.card",
    make("h2", "Who is called"),
    make("p.minor", "In this order, until someone answers. After a change, send a test alarm from Now."),
    settings.contacts.map(contactFold),
    fold("add contact", "Add a contact", () => contactForm(settings, add)),
    fold("timing", "How soon and how often", () => editor("alerts", {}, ["grace_s", "repeat_min", "next_contact_min"])),
  );
}

function calledFor({ name, wearers }) {
  const ticks = settings.wearers.map((each) => [
    each,
    make("input", { type: "checkbox", checked: !wearers.length || wearers.includes(each.name) }),
  ]);
  return form(
    "Save for whom",
    ticks.map(([each, tick]) => labelled(["Called for ", nameOf(each.values.display_name)], tick)),
    () => {
      const chosen = ticks.filter(([, tick]) => tick.checked).map(([each]) => each.name);
      if (!chosen.length) throw new Error("Choose at least one, or remove this contact.");
      return apply({ kind: "call_for", name, wearers: chosen.length === ticks.length ? [] : chosen });
    },
  );
}

function hubCard() {
  const restored = (answer) => {
    settings = answer.settings;
    draw(answer.said);
  };
  return make(
    "section.card",
    make("h2", "The hub"),
    fold("findings", "Check the hub", findings),
    fold("range", "Reach more rooms", proxies),
    fold("logins", "Passwords and who is signed in", () => {
      const logins = make("div");
      showLogins(logins);
      return [editor("web"), logins];
    }),
    fold("backup", "Backup and restore", () => [
      make(
        "p",
        "A backup holds the settings, the records and the contacts' secret addresses. Keep it safe, away from the hub.",
      ),
      make("a.button", { href: "settings/backup", download: "" }, "Download a backup"),
      restoreForm(restored, "Replace the records on the hub with those in the backup? The settings stay as they are."),
    ]),
    fold("zone", "Time zone", () => editor("hub")),
    fold("links", "Links to and from the hub", () => editor("alerts", {}, ["page_url", "heartbeat_url"])),
    fold("broker", "Home Assistant and other apps", () => [
      editor("mqtt"),
      settings.tables.mqtt.enabled && editor("home_assistant"),
    ]),
  );
}

function findings() {
  const [list, problem] = [make("ul.items", { ariaLive: "polite" }), problemLine()];
  const words = { fault: "Fault", warning: "Warning", ok: "Fine" };
  const row = ({ verdict, subject, text, remedy }) =>
    make(
      `li.is-${verdict}`,
      make(
        "span",
        make("span", make("b", `${words[verdict]}, ${subject}: `), text),
        remedy && make("small", `To do: ${remedy}`),
      ),
    );
  const check = async () => {
    list.replaceChildren(make("li", "Checking. This takes up to half a minute."));
    const found = await ask("findings", {}).finally(() => list.replaceChildren());
    list.append(...Object.keys(words).flatMap((verdict) => found.filter((each) => each.verdict === verdict).map(row)));
  };
  return [action("Check now", problem, check), problem, list];
}

function proxies() {
  const proxyFold = (proxy) => {
    const problem = problemLine();
    const remove = () => apply({ kind: "remove", table: "proxies", name: proxy.name });
    return fold(
      `proxy ${proxy.name}`,
      make("span", nameOf(proxy.values.room), make("small", proxy.values.host)),
      () => [
        editor("proxies", proxy),
        action("Remove", problem, remove, { ask: `Remove the proxy in “${proxy.values.room}”?` }),
        problem,
      ],
    );
  };
  return [
    make(
      "p.minor",
      "An ESPHome Bluetooth proxy hears the sensors in a room that the hub does not reach. ",
      "It cannot also serve Home Assistant.",
    ),
    settings.proxies.map(proxyFold),
    fold("add proxy", "Add a proxy", proxyForm),
    settings.proxies.length > 0 && editor("bluetooth"),
  ];
}

function proxyForm() {
  const inputs = fields(settings.forms.proxies, {});
  const adding = form("Add this proxy", inputs.elements, () =>
    apply({ kind: "add_proxy", values: inputs.changed() }, { closes: "add proxy" }),
  );
  const [list, problem] = [make("ul.items", { ariaLive: "polite" }), problemLine()];
  const row = ({ name, host, port }) => {
    const use = () => Object.entries({ host, port }).forEach(([key, value]) => (adding.elements[key].value = value));
    return make(
      "li",
      make("span", nameOf(name), make("small", host)),
      make("button", { type: "button", onclick: use }, "Use this one"),
    );
  };
  const look = async () => {
    const found = await ask("proxies", {});
    list.replaceChildren(...(found.length ? found.map(row) : [make("li", "None was found. Give its address below.")]));
  };
  return [action("Look for proxies", problem, look), problem, list, adding];
}
