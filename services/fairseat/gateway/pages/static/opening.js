// The page that opens a round: files are checked as they are chosen.

import { part, showTrouble, turns } from "./site.js";

const form = document.getElementById("opening");
const place = document.getElementById("checked");
const turn = turns();

form.addEventListener("change", async (event) => {
  if (event.target.type !== "file") return;
  const isLast = turn();
  place.textContent = form.elements.courses.files.length ? "Checking…" : "";
  if (!place.textContent) return;
  try {
    const found = await part("/registrar/check", new FormData(form));
    if (isLast()) place.replaceChildren(found);
  } catch (error) {
    if (isLast()) showTrouble(place, error);
  }
});

// Otherwise, choosing a mended file under its old name would be no change.
form.addEventListener("click", (event) => {
  if (event.target.type !== "file" || !event.target.value) return;
  event.target.value = "";
  turn();
  place.replaceChildren();
});

// A browser cannot point to a fault in a field that is folded away.
form.addEventListener("invalid", (event) => event.target.closest("details")?.setAttribute("open", ""), true);

// Five in the afternoon, a week from today.
const day = new Date(Date.now() + 7 * 86400_000);
const twoDigits = (number) => String(number).padStart(2, "0");
form.elements.closes_at.value ||= `${day.getFullYear()}-${twoDigits(day.getMonth() + 1)}-${twoDigits(day.getDate())}T17:00`;
