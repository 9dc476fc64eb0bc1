// Each unresolved fall, which stands above every view until the hub says that it is over.

import { byId, capitalised, fromTemplate, setText, syncList } from "./dom.js";
import { command } from "./hub.js";
import { ring } from "./sound.js";

export function showAlarms(wearers, isLost) {
  const fallen = wearers.filter(({ alarm }) => alarm);
  syncList(byId("alarms"), fallen, ({ name, alarm }) => `${name}/${alarm.fall_id}`, banner, (parts, wearer) => {
    const { is_on: isOn, ago } = wearer.alarm;
    parts.root.classList.toggle("is-acknowledged", !isOn);
    setText(parts.title, `${isOn ? "Fall alarm" : "Not seen up"}: ${capitalised(wearer.name)}`);
    setText(parts.sentence, wearer.sentence);
    setText(parts.ago, isLost ? "This is the last that was heard." : ago && `That was ${ago} ago.`);
    parts.acknowledge.hidden = !isOn;
    for (const button of [parts.acknowledge, parts.helped, parts.dismiss]) button.disabled = isLost;
  });
  ring(fallen.some(({ alarm }) => alarm.is_on));
}

export function dismissFall(name, fallId, problem) {
  if (window.confirm("Mark it as a false alarm? It will no longer be followed, or count towards the fall risk.")) {
    command(name, "dismiss_fall", { fall_id: fallId }, problem);
  }
}

function banner({ name, alarm }) {
  const parts = fromTemplate("alarm");
  // With the id, a newer fall is not silenced unseen.
  const fall = { fall_id: alarm.fall_id };
  parts.acknowledge.onclick = () => command(name, "acknowledge", fall, parts.problem);
  // A second tap on Acknowledge may land here, so it must not end the fall unasked.
  parts.helped.onclick = () => {
    if (window.confirm("Is someone with them, and are they safe? The hub will stop following this fall.")) {
      command(name, "helped", fall, parts.problem);
    }
  };
  parts.dismiss.onclick = () => dismissFall(name, alarm.fall_id, parts.problem);
  return parts;
}
