// The button on a round's public page. The checking is in verifier/, and runs in a worker.

const form = document.querySelector("#verifier");
const button = form.querySelector("button");
const bar = form.querySelector("progress");

const RECEIPT_BYTES = 4 << 20;
const WORDS = {
  passed: ["good", "The draw repeats exactly.", "Your browser made the same draw from the same odds and seed."],
  wrong: ["bad", "This record does not hold.", "Save the record, and tell the registrar."],
  unknown: ["warn", "Cannot check this here.", "That is neither a pass nor a failure. Use fairseat verify."],
};
const RECEIPT_WORDS = {
  wrong: ["bad", "The draw repeats, but this receipt does not match it.", ""],
  unknown: ["warn", "The draw repeats, but this receipt cannot be checked here.", "Use fairseat verify --receipt."],
};

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

function say(tone, heading, text) {
  document.querySelector("#verdict").replaceChildren(element("p", `notice ${tone}`, element("b", "", heading), " ", text));
}

function list(id, checks) {
  const part = document.getElementById(id);
  const items = checks.map(({ name, text }) => element("li", "", element("span", "", text), " ", element("code", "", name)));
  part.querySelector("ul").replaceChildren(...items);
  part.hidden = checks.length === 0;
}

function show({ verdict, check, cause, passed = [], left = [] }) {
  const [tone, heading, advice] = (check === "receipt" ? RECEIPT_WORDS : WORDS)[verdict];
  const ofReceipt = passed.find(({ name }) => name === "receipt")?.text;
  const failed = verdict === "wrong" && check !== "receipt" && `The check “${check}” failed.`;
  const rest = left.length > 0 && verdict === "passed" && "What cannot be checked here is listed below.";
  say(tone, heading, [failed, cause, advice, ofReceipt, rest].filter(Boolean).join(" "));
  list("passed", passed);
  list("left", left);
}

function inWorker(work) {
  const worker = new Worker(new URL("verifier/worker.js", import.meta.url), { type: "module" });
  return new Promise((resolve, reject) => {
    worker.onmessage = ({ data }) => (data.result ? resolve(data.result) : (bar.value = data.progress));
    worker.onerror = () => reject(new Error("the checker did not run"));
    worker.postMessage(work);
  }).finally(() => worker.terminate());
}

async function check() {
  const [file] = form.querySelector("#receipt").files;
  const receipt = await file?.slice(0, RECEIPT_BYTES).text();
  const response = await fetch(form.dataset.record);
  if (!response.ok) throw new Error(`the gateway answered ${response.status} for the record`);
  return inWorker({ json: await response.text(), announced: JSON.parse(form.dataset.announced), receipt });
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (!bar.hidden) return;
  // Not `disabled`, which would take the keyboard's focus away.
  button.setAttribute("aria-disabled", "true");
  bar.removeAttribute("value");
  bar.hidden = false;
  say("", "Repeating the draw…", "A large round can take a minute or more.");
  list("passed", []);
  list("left", []);
  try {
    show(await check());
  } catch (error) {
    say("warn", WORDS.unknown[1], `Nothing was checked (${error.message}). Try again, or use fairseat verify.`);
  }
  bar.hidden = true;
  button.removeAttribute("aria-disabled");
});
form.hidden = false;
