// The form for any event of the instructor's, and for any command of the trainee's. Its kinds and
// their keys come from the server, which checks what is typed as it checks a scenario.

import { post } from "./api.js";
import { desk } from "./desk.js";
import { $, element, toast } from "./dom.js";
import { branches, buses } from "./grid.js";
import { select } from "./selection.js";

const { forms } = desk.setting;
const TIME = { name: "at", default: "now", meaning: "A later time, such as 1:30.", choices: [] };
let isCommand = false;

function field({ name, meaning, unit, default: usual, required, choices }, value = "") {
  const input = element("input", { name, value, required, placeholder: usual ?? "", autocomplete: "off" });
  const offered = element("datalist", { id: `choices-${name}` }, ...choices.map((choice) => element("option", { value: choice })));
  if (choices.length) input.setAttribute("list", offered.id);
  return element("label", {}, unit ? `${name} (${unit})` : name, input, offered, element("small", {}, meaning));
}

function showFields() {
  const { summary, keys } = forms[$("#inject-kind").value];
  const bus = buses.number[desk.selected?.bus];
  const selected = { branch: branches.name[desk.selected?.branch], bus, rtu: bus };
  $("#inject .summary").textContent = summary;
  $("#inject-fields").replaceChildren(...keys.map((key) => field(key, selected[key.name])), ...(isCommand ? [] : [field(TIME)]));
  $("#inject .problem").textContent = "";
}

/** Open the form with the commands alone, which are then selected and operated, or with all events. */
export function showForm(forCommand) {
  isCommand = forCommand;
  const [menu, before] = [$("#inject-kind"), $("#inject-kind").value];
  const kinds = Object.entries(forms).filter(([, { category }]) => !isCommand || category === "command");
  menu.replaceChildren(...kinds.map(([value, { title }]) => element("option", { value, selected: value === before }, title)));
  $("#inject h2").textContent = isCommand ? "Give a command" : "Inject an event";
  $("#inject .primary").textContent = isCommand ? "Select" : "Inject";
  showFields();
  $("#inject").showModal();
}

$("#inject-kind").onchange = showFields;
$("#inject-cancel").onclick = () => $("#inject").close();
$("#show-inject").onclick = () => showForm(false);
$("#inject-form").onsubmit = async (event) => {
  event.preventDefault();
  const kind = $("#inject-kind").value;
  const takesList = (name) => forms[kind].keys.some((key) => key.name === name && key.list);
  const typed = [...new FormData(event.target)].filter(([, text]) => text.trim());
  const read = ([name, text]) => [name, takesList(name) && text.includes(",") ? text.split(",").map((item) => item.trim()) : text.trim()];
  const { at, ...details } = Object.fromEntries(typed.map(read));
  const onClock = /^\d+(:\d\d){1,2}$/.test(at) ? at.split(":").reduce((sum, part) => 60 * sum + Number(part), 0) : at;
  try {
    await (isCommand ? select({ [kind]: details }) : post("inject", { at: onClock, [kind]: details }));
    $("#inject").close();
    if (!isCommand) toast(desk.latest.phase === "running" ? "Injected." : "It will be injected when time runs again.");
  } catch (error) {
    $("#inject .problem").textContent = error.message;
  }
};
