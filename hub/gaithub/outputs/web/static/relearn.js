// The part of a wearer's settings that has the hub forget their walk, and shows how far it has learned it again.

import { form, labelled, make } from "./build.js";
import { setText, syncTexts } from "./dom.js";
import { send } from "./hub.js";

export function relearning(wearer, wearers) {
  const { name, has_pin, learns } = wearer;
  const progress = make("ul.steps.learning", { ariaLabel: "Learned so far" });
  progress.dataset.wearer = name;
  showProgress(progress, wearers);
  return [
    make("p", "Do this after surgery, with a new walking aid, or if someone else made the first walks."),
    make("p", "The hub forgets how they walk, and keeps their records. ", make("b", "Fall alarms go on.")),
    learns.stumbles &&
      make("p", "Stumbles are not noticed until it has seen 20 seconds of steady walking. A very slow walk may not count."),
    learns.wearer &&
      make(
        "p",
        "It cannot tell them from someone else until they have made three or more steady walks of about a minute. ",
        "Until then, let nobody else wear the sensors.",
      ),
    learns.wearer && !has_pin
      ? make("p", make("b", "This needs a PIN. Set one first, under “PIN” above."))
      : forgetForm(wearer),
    make("p.minor", "Learned so far"),
    progress,
  ];
}

function forgetForm({ name, values, learns }) {
  const pin = make("input", { type: "password", required: true, autocomplete: "off" });
  const result = make("p.result", { role: "status" });
  const root = form("Forget and learn again", learns.wearer && labelled("Their PIN", pin), async () => {
    if (!window.confirm(`Forget how ${values.display_name} walks? This cannot be undone. Fall alarms go on.`)) return;
    const given = pin.value;
    root.reset();
    setText(result, "");
    // First, so that a wrong PIN forgets nothing.
    if (learns.wearer) await send(name, "reenroll", { pin: given });
    if (learns.stumbles) {
      await send(name, "relearn_gait", {}).catch(({ message }) => {
        throw new Error(learns.wearer ? `Only the wearer check has begun again. ${message}` : message);
      });
    }
    setText(result, "Forgotten. The hub learns their walk again from their next steps.");
  });
  root.append(result);
  return root;
}

export function showLearning(root, wearers) {
  for (const list of root.querySelectorAll(".learning")) showProgress(list, wearers);
}

function showProgress(list, wearers) {
  syncTexts(list, wearers.find(({ name }) => name === list.dataset.wearer)?.learning ?? []);
}
