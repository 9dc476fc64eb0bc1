// The fall alarm, which stands above every view until the hub says that it is over.

import { byId, capitalised, fromTemplate, setText, syncList } from "./dom.js";
import { command } from "./hub.js";
import { ring } from "./sound.js";

export function showAlarms(wearers, isLost) {
  const fallen = wearers.filter(({ alarm }) => alarm);
  syncList(byId("alarms"), fallen, ({ name, alarm }) => `${name}/${alarm.fall_id}`, banner, (parts, wearer) => {
    setText(parts.title, `Fall alarm: ${capitalised(wearer.name)}`);
    setText(parts.sentence, wearer.sentence);
    setText(parts.ago, isLost ? "This is the last that was heard." : `That was ${wearer.alarm.ago} ago.`);
    parts.acknowledge.disabled = isLost;
  });
  ring(fallen.length > 0);
}

function banner({ name, alarm }) {
  const parts = fromTemplate("alarm");
  // With the id, a newer fall is not silenced unseen.
  parts.acknowledge.onclick = () => command(name, "acknowledge", { fall_id: alarm.fall_id }, parts.problem);
  return parts;
}
