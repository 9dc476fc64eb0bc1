// Choosing a sensor: one that the hub hears, told apart by shaking, or a phone. And how each one stands.

import { action, attempt, copyable, labelled, make, nameOf, problemLine, qrCode } from "./build.js";
import { ask, pause } from "./changes.js";
import { capitalised, setText, syncList } from "./dom.js";

const POLL_MS = 700;
const ADVICE_AFTER_MS = 8000;

/** `choose` is given the sensor, and may fail. `site` is that of the sensor to be replaced, if any. */
export function sensorChooser(settings, sensors, choose, site = null) {
  const free = settings.sites.filter((each) => each.site === site || !sensors.some((one) => one.site === each.site));
  const isFree = (wanted) => free.some((each) => each.site === wanted);
  const words = ({ name, feels_falls: feelsFalls }) => (feelsFalls ? name : `${name} (feels no falls)`);
  const place = make(
    "select",
    free.map((each) => new Option(words(each), each.site, false, each.site === site)),
  );
  // The file may name a place that the page does not offer.
  if (site && !isFree(site)) place.prepend(new Option("Where the old one was", site, false, true));
  const problem = problemLine();
  const phone = (label, platform) =>
    action(label, problem, () => choose({ site: isFree("pocket") ? "pocket" : place.value, platform }));
  const carried = isFree("pocket") ? "carried in a trouser pocket" : "worn at the place chosen above";
  const canWatch = sensors.some((each) => each.kind === "phone" && each.site !== site) && isFree("wrist");
  const root = make(
    "div.stack",
    labelled("Where is it worn?", place, "On a belt at the waist is best for falls."),
    nearby((sensor) =>
      attempt(root, problem, () => choose({ site: place.value, address: sensor.address, driver: sensor.driver })),
    ),
    problem,
    make("h4", "Or use a phone"),
    make("p.minor", `It is ${carried}, and works only on the home's Wi-Fi.`),
    make(
      "div.row",
      phone("An Android phone", "android"),
      phone("An iPhone", "ios"),
      canWatch && action("The phone's watch", problem, () => choose({ site: "wrist", watch: true })),
    ),
  );
  return root;
}

/** The sensors in range. The hub listens only for as long as this is in sight. */
function nearby(choose) {
  const [list, status] = [
    make("ul.items"),
    make("p", { role: "status" }, "Looking for sensors. Switch yours on, and hold it near the hub."),
  ];
  const shake = make("button", { type: "button", hidden: true }, "Not sure which? Shake it");
  const root = make("div.stack", make("h4", "Sensors near the hub"), status, list, shake);
  let byShaking = false;
  let chosenAt = Date.now();
  shake.onclick = () => {
    byShaking = true;
    shake.hidden = true;
    setText(status, "Connecting to them…");
  };
  const row = (sensor) => {
    const button = make("button", { type: "button", onclick: () => choose(sensor) }, "Use this one");
    const signal =
      sensor.rssi_dbm > -65 ? "near" : sensor.rssi_dbm > -82 ? "further off" : "far off, perhaps a neighbour's";
    return {
      root: make(
        "li",
        make("span", nameOf(sensor.name || sensor.driver), make("small", `${sensor.address}, ${signal}`)),
        button,
      ),
    };
  };

  async function show({ sensors, shaken, problem, advice }) {
    syncList(
      list,
      sensors,
      ({ address }) => address,
      row,
      () => {},
    );
    shake.hidden = byShaking || sensors.length < 2;
    const ready = sensors.filter((sensor) => sensor.is_streaming).length;
    if (byShaking)
      setText(
        status,
        ready
          ? `Shake it hard now, and keep the others still. ${ready} of ${sensors.length} connected.`
          : "Connecting to them…",
      );
    else if (sensors.length) setText(status, `${sensors.length} found.`);
    else if (problem) setText(status, `The hub cannot listen for sensors: ${problem}.`);
    else if (Date.now() - chosenAt > ADVICE_AFTER_MS) setText(status, `None yet. ${capitalised(advice)}.`);
    if (shaken) {
      byShaking = false;
      setText(status, "That is the one. Setting it up…");
      await choose(sensors.find(({ address }) => address === shaken));
      chosenAt = Date.now();
    }
  }

  (async () => {
    for (await pause(0); root.isConnected; await pause(POLL_MS)) {
      if (!root.getClientRects().length || document.hidden || root.closest("[aria-busy]")) continue;
      await ask("sensors", { by_shaking: byShaking }).then(show, (error) => setText(status, error.message));
    }
  })();
  return root;
}

/** A sensor's name, with a state that `showLinks` keeps up to date. */
export function sensorTitle(wearer, sensor) {
  const link = make("b.state");
  Object.assign(link.dataset, { wearer: wearer.name, node: sensor.name });
  const what = { sensor: sensor.address, phone: "a phone", watch: "the phone's watch" }[sensor.kind];
  return make("span", make("span", `${sensor.name}: `, link), make("small", what));
}

export function showLinks(root, wearers) {
  for (const link of root.querySelectorAll(".state")) {
    const node = wearers
      .find(({ name }) => name === link.dataset.wearer)
      ?.nodes.find(({ name }) => name === link.dataset.node);
    setText(link, node?.link ?? "Waiting");
    link.classList.toggle("is-connected", Boolean(node?.is_connected));
  }
}

export function phoneSteps(sensor) {
  if (sensor.kind === "watch")
    return make("p", "In Sensor Logger, switch on Wrist Motion. Open its app on the watch, and record on both.");
  if (!sensor.url) return null;
  return make(
    "ol.steps",
    make("li", "On the phone that is carried, install the free app ", make("b", "Sensor Logger"), "."),
    make("li", "In the app, switch on Accelerometer, Gravity and Gyroscope. Leave Standardise Units off."),
    make(
      "li",
      "Scan this code with that phone's camera and copy the address, or copy it here. Keep it secret.",
      qrCode(sensor.qr, "QR code of the address for the phone"),
      copyable("Address for the phone", sensor.url),
    ),
    make("li", "In the app's settings, under Data Streaming, enable HTTP Push and paste it as the Push URL."),
    make("li", "Start recording. The state above then says Connected."),
  );
}

export function fallWarning({ fall_warning: warning }) {
  return warning ? make("p.has-none", warning) : null;
}
