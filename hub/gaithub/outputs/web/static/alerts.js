// The part of a wearer's card about their contacts: who they are, the test alarm, and being away.

import { setText, syncList } from "./dom.js";
import { command } from "./hub.js";

export function showAlerts(parts, { name, alerts, alarm }) {
  parts.alerts.hidden = !alerts;
  if (!alerts) return;
  const send = (verb, payload) => command(name, verb, payload, parts.refusal);
  setText(parts.contacts, alerts.contacts);
  parts.contacts.classList.toggle("has-none", !alerts.has_contacts);
  parts.setup.hidden = alerts.has_contacts;

  parts.test.hidden = !alerts.has_contacts;
  parts.test.disabled = Boolean(alarm);
  parts.test.onclick = () => {
    if (window.confirm("Send a test alarm? It rings every contact's phone.")) send("test_alarm", {});
  };
  setText(parts.tested, alerts.test?.text);
  const results = (alerts.test?.results ?? []).map((result, place) => ({ ...result, place }));
  const row = () => ({ root: document.createElement("li") });
  syncList(parts.results, results, ({ place }) => place, row, ({ root }, result) => {
    setText(root, result.text);
    root.classList.toggle("has-failed", result.has_failed);
  });
  parts.results.hidden = !results.length;

  setText(parts.until, alerts.away);
  parts.away.hidden = !alerts.away;
  parts.back.onclick = () => send("away", { hours: 0 });
  parts.leave.onsubmit = async (event) => {
    event.preventDefault();
    if (await send("away", { until: parts.leave.elements.until.value })) parts.leave.closest("details").open = false;
  };
}
