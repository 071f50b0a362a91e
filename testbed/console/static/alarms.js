// The alarm list and the log.

import { order } from "./api.js";
import { desk, mayOperate, onChange } from "./desk.js";
import { $, button, clock, element, patch } from "./dom.js";
import { showNamed } from "./search.js";

const SIGNS = { 1: "■ 1", 2: "▲ 2", 3: "● 3" };

for (const shown of ["alarms", "log"]) {
  $(`#${shown}-tab`).onclick = () => {
    for (const name of ["alarms", "log"]) {
      $(`#${name}`).hidden = name !== shown;
      $(`#${name}-tab`).setAttribute("aria-pressed", name === shown);
    }
  };
}
$("#acknowledge-all").onclick = () => order("acknowledge", { alarm: "all" });

function alarmRow({ name, priority, text, raised, active, acknowledged }) {
  return element(
    "li",
    { className: `${active ? "active" : ""} ${acknowledged ? "" : "new"}` },
    element("span", { className: `badge p${priority}`, title: `Priority ${priority}` }, SIGNS[priority]),
    element("time", {}, clock(raised)),
    element("span", { className: "text", onclick: () => showNamed(text) }, active ? text : `${text} (over)`),
    acknowledged ? element("span", { title: "Acknowledged" }, "✓") : button("Ack", () => order("acknowledge", { alarm: name }), { disabled: !mayOperate() }),
  );
}

function logRow([time, kind, source, text, isHidden]) {
  const prefix = [source, desk.setting.command_kinds.includes(kind) && kind].filter(Boolean).join(", ");
  const said = element("span", { className: "text" }, prefix ? `${prefix}: ${text}` : text);
  return element("li", { className: isHidden ? "hidden-from-trainee" : "" }, element("time", {}, clock(time)), said);
}

onChange(() => {
  const { alarms, alarm_count: count, log } = desk.state;
  const remark = count > alarms.length ? `and ${count - alarms.length} more` : count ? null : "No alarms.";
  patch($("#alarms"), [...alarms.map(alarmRow), ...(remark ? [element("li", {}, remark)] : [])]);
  patch($("#log"), log.map(logRow).reverse());
  $("#alarms-tab").textContent = count ? `Alarms (${count})` : "Alarms";
  $("#acknowledge-all").disabled = !mayOperate() || alarms.every((alarm) => alarm.acknowledged);
});
