"use strict";
// Only comforts: the dispatcher's pages work without this.
const POLL_MS = 4000;
const stale = document.getElementById("stale");
// The page of a dispatch or a fault fetches itself. Other pages fetch only the board.
const { source = "/recent", version } = document.querySelector("[data-source]")?.dataset ?? {};
const shown = new Map([...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.innerHTML]));

function hasTyping() {
  const fields = document.querySelectorAll("main form :is(input:not([type]), textarea, select)");
  return [...fields].some((field) => field.value);
}

function update(fresh) {
  const part = document.getElementById(fresh.id);
  if (shown.get(fresh.id) === fresh.innerHTML) return;
  shown.set(fresh.id, fresh.innerHTML);
  const focused = part.contains(document.activeElement) && document.activeElement.href;
  part.replaceChildren(...fresh.childNodes);
  [...part.querySelectorAll("a")].find((each) => each.href === focused)?.focus();
}

async function refresh() {
  try {
    const reply = await fetch(source, { redirect: "error", signal: AbortSignal.timeout(15000) });
    if (!reply.ok) throw new Error(reply.statusText);
    const page = new DOMParser().parseFromString(await reply.text(), "text/html");
    page.querySelectorAll("[data-live]").forEach(update);
    stale.hidden = true;
    // A page left open must not go on showing a tower that has been replaced or cancelled.
    if (page.querySelector("[data-source]")?.dataset.version !== version && !hasTyping()) location.replace(source);
  } catch {
    stale.hidden = false;
  }
  setTimeout(refresh, POLL_MS);
}
setTimeout(refresh, POLL_MS);

const link = document.getElementById("crew-link");
if (link) {
  const copy = document.getElementById("copy");
  copy.hidden = false;
  link.addEventListener("focus", () => link.select());
  copy.addEventListener("click", async () => {
    let said = "Copied.";
    try {
      await navigator.clipboard.writeText(link.value);
    } catch {
      // Over plain HTTP a browser offers no clipboard.
      link.focus();
      if (!document.execCommand("copy")) said = "Press Ctrl+C to copy it.";
    }
    document.getElementById("copied").textContent = said;
  });
}
