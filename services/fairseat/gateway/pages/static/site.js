// What every page may use: times in the reader's own zone, forms that keep their fields when they are
// refused, and parts that stay up to date. All markup comes from the gateway, which escapes users' text.

const CLOCK = new Intl.DateTimeFormat(undefined, {
  weekday: "short", day: "numeric", month: "short", year: "numeric",
  hour: "numeric", minute: "2-digit", timeZoneName: "short",
});
const SPAN = new Intl.RelativeTimeFormat("en");
const UNITS = [["day", 86400], ["hour", 3600], ["minute", 60]];

function showTimes() {
  for (const time of document.querySelectorAll("time[datetime]")) {
    time.textContent = CLOCK.format(new Date(time.dateTime));
  }
  for (const span of document.querySelectorAll("[data-until]")) {
    const seconds = (new Date(span.dataset.until) - Date.now()) / 1000;
    const [unit, size] = UNITS.find(([, size]) => seconds >= 2 * size) ?? [];
    const left = unit ? SPAN.format(Math.floor(seconds / size), unit) : "in under 2 minutes";
    span.textContent = `(${seconds > 0 ? left : "passed"})`;
  }
}

/** The gateway's answer, if it is a success. Otherwise it throws an Error with a line for each problem. */
export async function ask(url, body) {
  const headers = { "X-CSRF-Token": document.querySelector("[name=csrf]")?.value ?? "" };
  const answer = await fetch(url, body ? { method: "POST", headers, body } : {}).catch(() => {
    throw new Error("There was no answer. Check your connection and try again: nothing counts twice.");
  });
  if (answer.ok) return answer;
  const problem = await answer.json().catch(() => ({ detail: `The server answered ${answer.status}. Try again.` }));
  const ended = "Your session has ended, so nothing was changed. Sign in again, then reload this page.";
  throw Object.assign(new Error(answer.status === 401 ? ended : problem.detail), { status: answer.status });
}

/** A part of a page, as the gateway wrote it. */
export async function part(url, body) {
  const holder = document.createElement("template");
  holder.innerHTML = await (await ask(url, body)).text();
  return holder.content;
}

export function showTrouble(place, error) {
  const notice = Object.assign(document.createElement("div"), { className: "notice bad" });
  for (const line of error.message.split("\n")) {
    notice.append(Object.assign(document.createElement("p"), { textContent: line }));
  }
  place.replaceChildren(notice);
}

/** For requests of which only the last matters: the returned function tells whether it is still the last. */
export function turns() {
  let last = 0;
  return () => {
    const mine = ++last;
    return () => mine === last;
  };
}

function sendInPlace(form) {
  const place = document.getElementById(form.dataset.trouble) ?? form.querySelector(".trouble");
  // A form that got no answer keeps its id when it is sent again as it was, and so counts once.
  let attempt = 0;
  let isBusy = false;
  form.addEventListener("input", () => attempt++);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (isBusy) return;
    const data = new FormData(form);
    data.set("attempt", attempt);
    isBusy = true;
    event.submitter?.setAttribute("aria-disabled", "true");
    place.replaceChildren();
    try {
      const answer = await ask(form.action, form.enctype === "multipart/form-data" ? data : new URLSearchParams(data));
      form.dispatchEvent(new Event("accepted"));
      const next = answer.headers.get("Location");
      history.scrollRestoration = "manual";
      if (next !== location.pathname) return location.assign(next);
      history.replaceState(null, "", next);
      location.reload();
    } catch (error) {
      if (error.status < 500) attempt++;
      showTrouble(place, error);
      place.focus();
      isBusy = false;
      event.submitter?.removeAttribute("aria-disabled");
    }
  });
}

async function keepFresh(place) {
  const wanted = document.getElementById("live");
  const trouble = document.getElementById("live-trouble");
  const pause = () => new Promise((resume) => setTimeout(resume, 1000 * place.dataset.every));
  let shown = "";
  if (!("partial" in place.firstElementChild.dataset)) await pause();
  for (; ; await pause()) {
    if (document.hidden || !wanted.checked) continue;
    try {
      const fresh = (await part(place.dataset.live)).firstElementChild;
      trouble.textContent = "";
      if (fresh.dataset.stage !== place.firstElementChild.dataset.stage) return location.reload();
      if (fresh.outerHTML === shown) continue;
      shown = fresh.outerHTML;
      const focused = place.contains(document.activeElement) && document.activeElement.href;
      place.replaceChildren(fresh);
      [...place.querySelectorAll("a")].find((link) => link.href === focused)?.focus({ preventScroll: true });
      showTimes();
    } catch (error) {
      trouble.textContent = `It may be out of date. ${error.message}`;
    }
  }
}

showTimes();
setInterval(showTimes, 20_000);
document.querySelectorAll("form[data-send]").forEach(sendInPlace);
document.querySelectorAll("[data-live]").forEach(keepFresh);
for (const input of document.querySelectorAll("[data-own-zone]")) {
  input.value ||= CLOCK.resolvedOptions().timeZone;
}
