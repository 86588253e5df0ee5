// Comforts only: every page works without this.

const POLL_MS = 1000;
const LONGEST_POLL_MS = 15000;
const OWN_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

// In the office's time zone, once it has set one.
function showLocalTimes(root) {
  const timeZone = document.body.dataset.zone;
  for (const time of root.querySelectorAll("time")) {
    const style = { dateStyle: time.dataset.style ?? "medium", timeStyle: "short", timeZone };
    const language = document.documentElement.lang;
    const locale = navigator.languages.find((own) => own.startsWith(language)) ?? language;
    const at = new Date(time.dateTime);
    const zone = new Intl.DateTimeFormat(locale, { timeZone, timeZoneName: "short" }).formatToParts(at).at(-1).value;
    const isElsewhere = timeZone && timeZone !== OWN_ZONE;
    time.textContent = at.toLocaleString(locale, style) + (isElsewhere ? ` ${zone}` : "");
  }
}

// Each part that is marked `data-live` follows the server's page.
function replaceLiveParts(html) {
  const fresh = new DOMParser().parseFromString(html, "text/html");
  showLocalTimes(fresh);
  const ticked = [...document.querySelectorAll("[data-live] :checked")].map((box) => box.id);
  const focused = document.activeElement?.id;
  for (const part of document.querySelectorAll("[data-live]")) {
    const next = fresh.getElementById(part.id);
    if (next && next.outerHTML !== part.outerHTML) part.replaceWith(next);
  }
  for (const box of ticked.map((id) => document.getElementById(id))) if (box) box.checked = true;
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  document.body.dataset.version = fresh.body.dataset.version;
}

async function follow(pause) {
  if (!document.querySelector("[data-live]")) return;
  let isAnswering = true;
  let askedPause = 0;
  if (!document.hidden && !document.querySelector("#busy")) {
    try {
      const headers = { "Facilitator-Version": document.body.dataset.version };
      const response = await fetch(location.href, { headers });
      if (response.redirected) return location.assign(response.url);
      if (response.status === 200) replaceLiveParts(await response.text());
      isAnswering = response.ok;
      askedPause = 1000 * response.headers.get("Retry-After");
    } catch {
      isAnswering = false;
    }
    document.querySelector("#offline")?.toggleAttribute("hidden", isAnswering);
  }
  // Only the console can ask cheaply whether anything has changed.
  const slowsDown = !isAnswering || document.querySelector("[data-live=slowing]");
  const next = slowsDown ? Math.min(pause * 1.5, LONGEST_POLL_MS) : POLL_MS;
  setTimeout(follow, Math.max(next, askedPause), next);
}

function showBusy(text) {
  const note = Object.assign(document.createElement("p"), { id: "busy", role: "status" });
  note.append(text, Object.assign(document.createElement("progress"), { ariaLabel: text }));
  endBusy();
  document.body.append(note);
}

function endBusy() {
  document.querySelector("#busy")?.remove();
}

async function download(link) {
  try {
    const response = await fetch(link.href);
    if (!response.ok || response.redirected) return location.assign(link.href);
    const href = URL.createObjectURL(await response.blob());
    Object.assign(document.createElement("a"), { href, download: link.download }).click();
  } finally {
    endBusy();
  }
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  if (link.dataset.busy) showBusy(link.dataset.busy);
  if (link.download) {
    event.preventDefault();
    download(link);
  } else if ("back" in link.dataset && history.length > 1) {
    event.preventDefault();
    history.back();
  }
});

document.addEventListener("submit", (event) => {
  const { busy, confirm: question } = { ...event.target.dataset, ...event.submitter?.dataset };
  if (document.querySelector("#busy") || (question && !confirm(question))) event.preventDefault();
  else if (busy) showBusy(busy);
});

// A button that acts on what is shown waits while the form behind that has unsent changes.
document.addEventListener("input", (event) => {
  const button = document.getElementById(event.target.form?.dataset.outdates);
  if (!button) return;
  button.disabled = true;
  button.nextElementSibling.hidden = false;
});

for (const field of document.querySelectorAll("[data-own-zone]")) {
  if ([...field.list.options].some((option) => option.value === OWN_ZONE)) field.value ||= OWN_ZONE;
}

window.addEventListener("pageshow", endBusy);
showLocalTimes(document);
setTimeout(follow, POLL_MS, POLL_MS);
