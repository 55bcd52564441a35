"use strict";
// Keeps the crew's page and its reports on the phone, for as long as the link lasts.
const RETRY_MS = 10000;
const REFRESH_MS = 60000;
const PREFIX = "crew-report ";
const byId = (id) => document.getElementById(id);
const form = document.querySelector("#compose form");
const token = form?.elements.token.value ?? new URLSearchParams(location.search).get("token");
const addressOf = (link) => `/crew?${new URLSearchParams({ token: link })}`;
const timeOf = (time) => new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
const canSavePages = "serviceWorker" in navigator && "caches" in window;
// These are shown until the page is closed, but are not in the phone's storage.
let unsaved = [];
let expires, shownAt, isBusy, hasEnded;

function reports() {
  let saved = [];
  try {
    const names = Object.keys(localStorage).filter((name) => name.startsWith(PREFIX));
    saved = names.map((name) => JSON.parse(localStorage[name]));
  } catch {
    // The browser allows no storage.
  }
  return [...saved, ...unsaved].sort((one, other) => one.order - other.order);
}

function discard(report) {
  unsaved = unsaved.filter((each) => each.id !== report.id);
  try {
    localStorage.removeItem(PREFIX + report.id);
  } catch {
    // Nothing was stored.
  }
}

function keep(report) {
  try {
    if (!report.isUnsaved) return localStorage.setItem(PREFIX + report.id, JSON.stringify(report));
  } catch {
    // The storage is full or forbidden.
  }
  discard(report);
  unsaved.push({ ...report, isUnsaved: true });
}

function add(parent, tag, text, className = "") {
  return parent.appendChild(Object.assign(document.createElement(tag), { textContent: text, className }));
}

let shownReports;
function showReports() {
  const all = reports();
  if (shownReports === (shownReports = JSON.stringify([all, hasEnded]))) return;
  byId("on-phone").replaceChildren();
  for (const report of all) {
    const [look, lead, rest] = {
      waiting: ["", "Waiting on this phone.", "Nobody has confirmed it yet. It is sent when this page is open and has a signal. If it is urgent, radio it in."],
      received: ["done", `Received, #${report.event}.`, ""],
      refused: ["bad", "NOT sent.", "Its words are below, so that you can radio it in."],
    }[report.state];
    const box = add(byId("on-phone"), "div", "", `notice ${look}`);
    const status = add(box, "p", "");
    add(status, "strong", lead);
    status.append(` ${report.trouble ?? ""} ${rest}`);
    if (report.isUnsaved && report.state !== "received") add(box, "p", "It is not saved. It is gone when you close or reload this page.", "bad");
    if (report.typed.token !== token) add(box, "p", `This is for another link: ${report.title}`, "quiet");
    add(box, "blockquote", report.words);
    const isLatest = report === all.findLast((each) => each.typed.key === report.typed.key);
    if (form && !hasEnded && isLatest && report.typed.token === token) {
      add(add(box, "p", ""), "button", "Amend this report", "plain").onclick = () => amend(report.typed);
    }
    if (report.state === "refused") {
      add(add(box, "p", ""), "button", "Remove it from this phone", "plain").onclick = () => {
        discard(report);
        showReports();
      };
    }
  }
}

// Removes all that is stored for a link. Reports that were not sent stay on the screen.
async function forget(link, reason) {
  for (const report of reports().filter((each) => each.typed.token === link)) {
    discard(report);
    if (report.state !== "received") keep({ ...report, state: "refused", trouble: reason, isUnsaved: true });
  }
  if (link === token && form && !hasEnded) {
    hasEnded = true;
    const draft = form.elements.place.value ? wordsOfForm() : "";
    for (const id of ["received", "compose", "offline-use", "freshness"]) byId(id).hidden = true;
    document.title = "This link does not work";
    byId("dispatch").replaceChildren();
    add(byId("dispatch"), "h1", document.title);
    add(byId("dispatch"), "p", reason, "notice bad large");
    if (draft) add(byId("dispatch"), "blockquote", `You had not sent this:\n${draft}`);
  }
  showReports();
  if (!canSavePages) return;
  const pages = await caches.open("crew-pages");
  await pages.delete(addressOf(link));
  if ((hasEnded || !form) && !(await pages.keys()).length) {
    await (await navigator.serviceWorker.getRegistration("/crew"))?.unregister();
    await Promise.all(["crew-pages", "crew-files"].map((name) => caches.delete(name)));
  }
}

async function forgetExpired() {
  const links = reports().filter((each) => !each.isUnsaved).map((each) => [each.typed.token, each.expires]);
  if (!hasEnded) links.push([token, expires]);
  if (canSavePages && (await caches.has("crew-pages"))) {
    const pages = await caches.open("crew-pages");
    for (const request of await pages.keys()) {
      const until = Number((await pages.match(request))?.headers.get("Link-Expires"));
      links.push([new URL(request.url).searchParams.get("token"), until]);
    }
  }
  for (const [link, until] of links) {
    if (Date.now() >= until) await forget(link, "The link has expired. Ask the dispatcher for a new one.");
  }
}

// Null unless the service itself answered, and took the link.
async function ask(link, address, options) {
  const stop = new AbortController();
  setTimeout(() => stop.abort(), 20000);
  try {
    const reply = await fetch(address, { ...options, redirect: "error", signal: stop.signal });
    const [verdict, text] = [reply.headers.get("Crew-Link"), await reply.text()];
    if (verdict === "refused") await forget(link, parse(text).querySelector("[role=alert]").textContent);
    return verdict === "valid" ? { status: reply.status, text } : null;
  } catch {
    return null;
  }
}

const parse = (html) => new DOMParser().parseFromString(html, "text/html");

async function sendWaiting() {
  const heldUp = new Set();
  const next = () => reports().find((each) => each.state === "waiting" && !heldUp.has(each.typed.token));
  for (let report; (report = next()); showReports()) {
    const options = { method: "POST", headers: { Accept: "application/json" }, body: new URLSearchParams(report.typed) };
    const reply = await ask(report.typed.token, "/crew", options);
    const said = reply && JSON.parse(reply.text);
    if (reply?.status === 200 && said.key === report.typed.key) {
      keep({ ...report, state: "received", event: said.event, trouble: null });
    } else if (reply?.status === 400) {
      keep({ ...report, state: "refused", trouble: said.detail });
    } else {
      heldUp.add(report.typed.token);
    }
  }
}

// The expiry is counted from now, since the phone's clock may be wrong.
async function savePage(page) {
  const copy = page.documentElement.cloneNode(true);
  shownAt = Date.now();
  expires = shownAt + 1000 * Number(copy.querySelector("#report").dataset.secondsLeft);
  if (!canSavePages) return;
  Object.assign(copy.dataset, { savedAt: shownAt, expires });
  const saved = new Response(`<!doctype html>${copy.outerHTML}`, { headers: { "Link-Expires": expires } });
  await (await caches.open("crew-pages")).put(addressOf(token), saved);
}

function warnOfAge(lead) {
  const text = `${lead} from ${timeOf(shownAt)}. The dispatch may have changed since.`;
  Object.assign(byId("freshness"), { hidden: false, textContent: text });
}

async function refresh() {
  const received = reports().filter((each) => each.state === "received" && each.typed.token === token);
  const reply = await ask(token, addressOf(token));
  if (hasEnded) return;
  if (reply?.status !== 200) return byId("freshness").hidden && warnOfAge("There is no connection. This page is");
  const fresh = parse(reply.text);
  await savePage(fresh).catch(() => {});
  const place = form.elements.place.value;
  for (const part of ["#dispatch", "#received", "[name=place]"]) {
    const [old, now] = [document, fresh].map((each) => each.querySelector(part));
    if (!old.isEqualNode(now)) old.replaceChildren(...now.childNodes);
  }
  form.elements.place.value = place;
  document.title = fresh.title;
  byId("freshness").hidden = true;
  received.forEach(discard);
  showReports();
}

async function catchUp(mustRefresh) {
  if (isBusy) return;
  isBusy = true;
  try {
    await forgetExpired().catch(() => {});
    await sendWaiting();
    const hasReceipt = reports().some((each) => each.state === "received" && each.typed.token === token);
    const isOld = !byId("freshness").hidden || Date.now() - shownAt > REFRESH_MS;
    if (!hasEnded && (mustRefresh || hasReceipt || (isOld && !document.hidden))) await refresh();
  } finally {
    isBusy = false;
  }
}

function fill(typed, heading) {
  for (const name of ["place", "elsewhere", "cause", "note", "name", "key", "versions_seen"]) {
    form.elements[name].value = typed[name] ?? "";
  }
  for (const each of form.elements.confidence) each.checked = each.value === typed.confidence;
  document.querySelector("#compose summary").textContent = heading;
  askForMissingFields();
}

const newKey = () => crypto.getRandomValues(new Uint32Array(3)).join("-");

function startNewReport() {
  fill({ key: newKey(), versions_seen: 0, name: form.elements.name.value }, "Write a new report");
}

// The phone may hold a later version than the page that the service gave.
function amend(typed) {
  const own = reports().filter((each) => each.typed.key === typed.key);
  const versions = own.map((each) => Number(each.typed.versions_seen) + (each.state === "refused" ? 0 : 1));
  const latest = own.at(-1)?.typed ?? typed;
  fill({ ...latest, versions_seen: Math.max(typed.versions_seen, ...versions) }, "Amend the report");
  byId("compose").open = true;
  form.elements.place.focus();
}

function wordsOfForm() {
  const { place, elsewhere, cause, note, name } = form.elements;
  const sure = form.querySelector("[name=confidence]:checked")?.parentElement.textContent.trim();
  return [place.selectedOptions[0]?.text, elsewhere.value, sure, cause.value, note.value, name.value].filter(Boolean).join("\n");
}

// These are asked now, since the service may not see the report for hours.
function askForMissingFields() {
  const { place, elsewhere, confidence } = form.elements;
  const isElsewhere = place.value === "elsewhere";
  elsewhere.required = isElsewhere;
  const isMisplaced = elsewhere.value.trim() && !isElsewhere;
  elsewhere.setCustomValidity(isMisplaced ? "Pick “Somewhere else”, or move these words to the note." : "");
  confidence[0].required = !isElsewhere && place.value !== "[]";
}

function submit(event) {
  event.preventDefault();
  const order = Math.max(0, ...reports().map((each) => each.order)) + 1;
  const typed = Object.fromEntries(new FormData(form));
  keep({ id: newKey(), order, state: "waiting", typed, words: wordsOfForm(), title: document.title, expires });
  startNewReport();
  byId("compose").open = false;
  document.querySelector("#compose summary").focus();
  showReports();
  byId("on-phone").lastChild.scrollIntoView();
  catchUp();
}

async function start() {
  const saved = document.documentElement.dataset;
  const saving = saved.savedAt ? null : savePage(document);
  if (saved.savedAt) {
    [shownAt, expires] = [Number(saved.savedAt), Number(saved.expires)];
    warnOfAge("This is a saved copy,");
    startNewReport();
  }
  form.addEventListener("submit", submit);
  form.addEventListener("input", askForMissingFields);
  byId("received").addEventListener("submit", (event) => {
    event.preventDefault();
    amend(JSON.parse(event.submitter.dataset.typed));
  });
  // To fold an amendment away gives it up, so that the next report does not replace that one.
  byId("compose").addEventListener("toggle", () => {
    if (!byId("compose").open && form.elements.versions_seen.value !== "0") startNewReport();
  });
  addEventListener("online", () => catchUp(true));
  addEventListener("storage", showReports);
  document.addEventListener("visibilitychange", () => catchUp());
  setInterval(catchUp, RETRY_MS);
  showReports();
  if (reports().some((each) => each.typed.token === token) && saved.savedAt) byId("compose").open = false;
  const note = byId("offline-use");
  note.textContent = "This page is not saved, so you cannot open or reload it without a signal. Keep it open: a report waits here until it can be sent.";
  try {
    await saving;
    await navigator.serviceWorker.register("/static/crew_worker.js", { scope: "/crew" });
    navigator.serviceWorker.ready.then(() => {
      note.textContent = `This page is saved, and opens without a signal until ${timeOf(expires)}.`;
    });
  } catch {
    // Over plain HTTP, or in a private window, the note above holds.
  }
}

if (form) {
  start();
  catchUp();
} else {
  forget(token, "The link no longer works.").then(forgetExpired);
}
