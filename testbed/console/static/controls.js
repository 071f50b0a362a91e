// Shortcuts to the usual commands of the selected equipment, written as in a scenario. Every
// command, a new one too, can also be given in the form that the server declares.

import { desk } from "./desk.js";
import { button, element, toast } from "./dom.js";
import { branches, buses, generators, generatorsAt } from "./grid.js";
import { showForm } from "./inject.js";
import { select } from "./selection.js";

const choose = (command) => select(command).catch((error) => toast(error.message));

function choices(label, commands) {
  const buttons = Object.entries(commands).map(([text, command]) => button(text, () => choose(command), { ariaLabel: `${label}: ${text}` }));
  return element("div", { className: "control" }, element("span", {}, label), ...buttons);
}

/** Ask for the number of one key of a command whose other keys are settled. A share is typed in per cent. */
function amount(label, kind, key, settled, limits) {
  const { unit } = desk.setting.forms[kind].keys.find(({ name }) => name === key);
  const [shownUnit, scale] = unit === "share" ? ["%", 100] : [unit, 1];
  const input = element("input", { type: "number", step: "any", required: true, ariaLabel: label, ...limits });
  function onsubmit(event) {
    event.preventDefault();
    choose({ [kind]: { ...settled, [key]: input.valueAsNumber / scale } });
  }
  const parts = [element("span", {}, label), input, element("span", { className: "unit" }, shownUnit), element("button", {}, "Select")];
  return element("form", { className: "control", onsubmit }, ...parts);
}

const shed = (label, where) => amount(label, "shed", "fraction", where, { value: 5, min: 0, max: 100 });
const breakers = (label, what) => choices(label, { Open: { trip: what }, Close: { reclose: what } });
const taps = (label, where) => choices(label, { Block: { block_taps: where }, Release: { block_taps: { ...where, release: true } } });

function ofGenerator(unit) {
  const { name: generator, slack } = generators[unit];
  const vm = desk.state.picture.setpoint[unit];
  return [
    breakers(`Generator ${generator}`, { generator }),
    vm > 0 && amount("Voltage set-point", "setpoint", "vm", { generator }, { value: vm }),
    !slack && amount("Redispatch by", "redispatch", "by_mw", { generator, over: 10 }, { value: 50 }),
  ];
}

function ofBus(place) {
  const [bus, hasLoad] = [buses.number[place], buses.load_mw[place] > 0];
  const { shunts } = desk.setting;
  return [
    hasLoad && shed("Shed load here", { bus }),
    hasLoad && taps("Automatic taps", { bus }),
    buses.bank_mvar[place] !== 0 && choices("Shunt", { In: { shunt: { bus } }, Out: { shunt: { bus, in_service: false } } }),
    bus in shunts && amount("Set the shunt to", "shunt", "mvar", { bus }, { value: shunts[bus], min: Math.min(shunts[bus], 0), max: Math.max(shunts[bus], 0) }),
    ...generatorsAt[place].flatMap(ofGenerator),
  ];
}

function ofBranch(place) {
  const branch = branches.name[place];
  const hasTap = branches.tap_range[place][0] !== null;
  return [breakers("Breakers", { branch }), hasTap && choices("Tap", { Lower: { tap: { branch, steps: -1 } }, Raise: { tap: { branch, steps: 1 } } })];
}

export function controlsFor(selected) {
  const ofSystem = () => [shed("Shed all loads", {}), taps("Automatic taps", {})];
  const rows = (selected === null ? ofSystem() : selected.bus === undefined ? ofBranch(selected.branch) : ofBus(selected.bus)).filter(Boolean);
  return [element("h3", {}, "Controls"), ...rows, button("Other command…", () => showForm(true))];
}
