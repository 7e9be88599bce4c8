// The page works without this, but for the bar of progress.
"use strict";

let unsaved = document.querySelector("[data-unsaved]") !== null;

for (const form of document.querySelectorAll("form")) {
  form.addEventListener("change", () => { unsaved ||= form.hasAttribute("data-guard"); });
  form.addEventListener("submit", (event) => {
    if (form.classList.contains("busy")) return event.preventDefault();
    unsaved &&= !form.matches("[data-guard], [action='/field/undo']");
    if (!unsaved) form.classList.add("busy");
  });
}
addEventListener("beforeunload", (event) => { if (unsaved) event.preventDefault(); });
addEventListener("pageshow", () => {
  for (const form of document.querySelectorAll("form.busy")) form.classList.remove("busy");
});

// What was read is no longer what the form says.
document.getElementById("reading")?.addEventListener("change", () => document.getElementById("as-read")?.remove());

// An id or a stratum may be made of several columns, so the last list is always an empty one.
for (const field of document.querySelectorAll("[data-grows]")) {
  field.addEventListener("change", () => {
    const lists = field.querySelectorAll("select");
    const last = lists[lists.length - 1];
    if (!last.value) return;
    const next = document.createElement("select");
    next.name = last.name;
    next.setAttribute("aria-label", `${field.querySelector("label").textContent} ${lists.length + 1}`);
    next.append(...[...last.options].map((own) => new Option(own.value ? own.text : "— and another column?", own.value)));
    last.after(next);
  });
}

for (const input of document.querySelectorAll("input[type=file]")) {
  input.addEventListener("change", () => {
    const most = Number(document.body.dataset.mostBytes);
    const bytes = [...input.files].reduce((sum, file) => sum + file.size, 0);
    input.setCustomValidity(bytes > most ? `That is over ${most / 1e6} MB. Save only the columns needed.` : "");
    input.reportValidity();
  });
}

for (const frame of document.querySelectorAll("iframe")) {
  const fit = () => {
    const { body, documentElement } = frame.contentDocument;
    if (!body) return;
    Object.assign(body.style, { maxWidth: "none", padding: "0" }); // room for every column
    frame.style.height = `${documentElement.scrollHeight}px`;
  };
  frame.addEventListener("load", fit);
  addEventListener("load", fit);
}

const bar = document.getElementById("progress");
let isStopping = false;
async function follow() {
  const { running, share } = await (await fetch("/progress")).json();
  if (isStopping) return; // its own page is coming, and a second would lack its message
  if (!running) return location.replace("/weigh");
  if (share) bar.value = share;
  setTimeout(follow, 400);
}
if (bar) {
  addEventListener("submit", () => (isStopping = true));
  follow();
}
