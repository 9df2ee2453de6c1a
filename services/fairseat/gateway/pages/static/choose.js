// The page on which a student makes their list. The form is the only state.

import { part, showTrouble, turns } from "./site.js";

const [editor, search, offers, more, found, form, rows, advice, trouble, warned, undo, older] = [
  "editor", "search", "offers", "more", "found", "list", "rows", "advice", "trouble", "warned", "undo", "older",
].map((id) => document.getElementById(id));
const set = (id, text) => (document.getElementById(id).textContent = text);
const counted = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
const field = (row, name) => row.querySelector(`[name=${name}]`);
const rowOf = (section) => [...rows.children].find((row) => row.dataset.section === section);
const isRanking = () => form.querySelector("[name=language]:checked")?.value === "choices";

function fields() {
  const data = new URLSearchParams(new FormData(form));
  ["csrf", "once"].forEach((name) => data.delete(name));
  return data;
}

/** The same for two lists that say the same. */
function meaning(data = fields()) {
  const isRanked = data.get("language") === "choices";
  const given = data.getAll(isRanked ? "rank" : "rating");
  const numbers = data.getAll("section").map((section, at) => [section, given[at]]);
  const rest = [...data].filter(([name]) => !["section", "rank", "rating", "language"].includes(name));
  return JSON.stringify([numbers.length && isRanked, numbers.sort(), rest]);
}

let submitted = meaning();
const isChanged = () => meaning() !== submitted;

// What is not yet submitted is kept for the life of the tab, which a phone may reload at any time.
function keep(draft) {
  try {
    if (draft) sessionStorage.setItem(editor.dataset.key, JSON.stringify([editor.dataset.revision, `${draft}`]));
    else sessionStorage.removeItem(editor.dataset.key);
  } catch {
    // The browser allows no storage. The page works without it.
  }
}

async function restore() {
  const [revision, text] = JSON.parse(sessionStorage.getItem(editor.dataset.key) ?? "[]");
  if (text === undefined) return;
  const draft = new URLSearchParams(text);
  if (revision === editor.dataset.revision) return putBack(draft);
  // A list was accepted since, perhaps from another device. It is the student who knows which they mean.
  older.hidden = meaning(draft) === submitted;
  older.querySelector("button").addEventListener("click", async () => {
    try {
      await putBack(draft);
    } catch (error) {
      return showTrouble(trouble, error);
    }
    older.hidden = true;
    form.focus();
    edited("Your changes are back.");
  });
}

async function putBack(draft) {
  rows.replaceChildren(await part(`${editor.dataset.round}/rows`, draft));
  for (const input of form.querySelectorAll("[type=checkbox], [type=radio]")) {
    input.checked = draft.getAll(input.name).includes(input.value);
  }
  if (form.elements.max_courses) form.elements.max_courses.value = draft.get("max_courses");
  if (rows.children.length) show("list");
}

function show(panel) {
  editor.dataset.panel = panel;
  for (const tab of editor.querySelectorAll("[data-show]")) {
    tab.setAttribute("aria-pressed", tab.dataset.show === panel);
  }
}

function markOffers() {
  for (const button of offers.querySelectorAll("[data-add]")) {
    const isListed = Boolean(rowOf(button.closest("li").dataset.section));
    button.classList.toggle("listed", isListed);
    button.firstChild.textContent = isListed ? "Remove" : "Add";
  }
}

function countOffers() {
  const { total, next } = offers.lastElementChild.dataset;
  found.textContent = Number(total) ? counted(Number(total), "section") : "No section matches.";
  more.hidden = Number(next) >= Number(total);
  markOffers();
}

const searchTurn = turns();

async function find(offset) {
  const isLast = searchTurn();
  const query = new URLSearchParams([...new FormData(search), ["offset", offset]]);
  try {
    const page = await part(`${editor.dataset.round}/sections?${query}`);
    if (!isLast()) return;
    const first = page.querySelector("button");
    if (offset) offers.append(page);
    else offers.replaceChildren(page);
    countOffers();
    if (offset) first?.focus();
    else offers.parentElement.scrollTop = 0;
  } catch (error) {
    if (isLast()) found.textContent = error.message;
  }
}

const adviceTurn = turns();

async function advise(isLast) {
  try {
    const wanted = rows.children.length || form.querySelector("[name=drop]");
    const fresh = wanted ? (await part(`${editor.dataset.round}/advice`, fields())).firstElementChild : null;
    if (!isLast()) return;
    advice.replaceChildren(fresh ?? "");
    const clashes = new Map(Object.entries(JSON.parse(fresh?.dataset.clashes ?? "{}")));
    for (const row of rows.children) {
      const others = clashes.get(row.dataset.section);
      row.querySelector(".clash").textContent = others ? `Clashes with ${others.slice(0, 2).join(", ")}${others[2] ? " and more" : ""}` : "";
    }
    const warnings = Number(fresh?.dataset.warnings ?? 0);
    warned.textContent = counted(warnings, "warning");
    warned.hidden = !warnings;
    document.getElementById("no-advice").hidden = Boolean(fresh);
  } catch (error) {
    if (!isLast()) return;
    showTrouble(advice, error);
  }
  advice.removeAttribute("aria-busy");
}

/** Rank the rows in their present order. Neighbours with the same `level` are tied. */
function rank(level = (row) => row) {
  let place = 0;
  const levels = [...rows.children].map(level);
  [...rows.children].forEach((row, at) => {
    if (!at || levels[at] !== levels[at - 1]) place++;
    field(row, "rank").value = row.querySelector(".place").textContent = place;
  });
}

function sortByRating() {
  const rating = (row) => Number(field(row, "rating").value);
  rows.append(...[...rows.children].sort((a, b) => rating(b) - rating(a)));
  rank(rating);
}

function refresh() {
  form.dataset.language = isRanking() ? "choices" : "ratings";
  set("count", rows.children.length);
  set("saved", !isChanged() && editor.dataset.counts ? "Submitted" : editor.dataset.counts ? "Changes not submitted" : "Not submitted");
  document.getElementById("no-rows").hidden = rows.children.length > 0;
  document.getElementById("submit").classList.toggle("primary", isChanged() || !editor.dataset.counts);
  if (rows.children.length) document.getElementById("no-advice").hidden = true;
  undo.hidden = !(isChanged() && editor.dataset.counts);
  markOffers();
  advice.setAttribute("aria-busy", "true");
  const isLast = adviceTurn();
  setTimeout(() => isLast() && advise(isLast), 200);
}

function edited(words) {
  set("said", ` ${words}`);
  form.dispatchEvent(new Event("input"));
}

function remove(row) {
  row.remove();
  rank((each) => field(each, "rank").value);
  edited(`Removed ${row.dataset.section}.`);
}

offers.addEventListener("click", (event) => {
  const offer = event.target.closest("[data-add]")?.closest("li");
  if (!offer) return;
  const section = offer.dataset.section;
  if (rowOf(section)) return remove(rowOf(section));
  const row = offer.querySelector("template").content.firstElementChild.cloneNode(true);
  rows.append(row);
  rank((each) => (each === row ? row : field(each, "rank").value));
  rows.parentElement.scrollTop = rows.parentElement.scrollHeight;
  edited(`Added ${section} to your list.`);
});

rows.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  const row = button?.closest("li");
  if (!button) return;
  if ("remove" in button.dataset) {
    ((row.nextElementSibling ?? row.previousElementSibling)?.querySelector("[data-remove]") ?? form).focus();
    return remove(row);
  }
  // The neighbour is what moves, so that the button keeps the focus.
  const isUp = button.dataset.move < 0;
  const neighbour = isUp ? row.previousElementSibling : row.nextElementSibling;
  if (neighbour) row[isUp ? "after" : "before"](neighbour);
  rank();
  row.scrollIntoView({ block: "nearest" });
  edited(`${row.dataset.section} is now number ${field(row, "rank").value}.`);
});

form.addEventListener("input", (event) => {
  if (event.target.name === "language" && isRanking()) sortByRating();
  trouble.replaceChildren();
  keep(isChanged() && fields());
  refresh();
});

function letGo() {
  submitted = meaning();
  keep(null);
}

form.addEventListener("accepted", letGo);
undo.addEventListener("click", () => {
  letGo();
  location.reload();
});
addEventListener("beforeunload", (event) => isChanged() && event.preventDefault());
document.getElementById("sort").addEventListener("click", sortByRating);
editor.addEventListener("click", (event) => {
  const tab = event.target.closest("[data-show]");
  if (!tab) return;
  show(tab.dataset.show);
  if (editor.getBoundingClientRect().top < 0) editor.scrollIntoView();
});
warned.addEventListener("click", () => show("timetables"));
advice.addEventListener("change", (event) => {
  advice.querySelectorAll(".timetable").forEach((table, at) => (table.hidden = at !== Number(event.target.value)));
});
search.addEventListener("submit", (event) => event.preventDefault());
search.addEventListener("input", () => {
  const isLast = searchTurn();
  setTimeout(() => isLast() && find(0), 150);
});
more.addEventListener("click", () => find(Number(offers.lastElementChild.dataset.next)));

show(editor.dataset.panel);
countOffers();
await restore().catch(() => null);
refresh();
