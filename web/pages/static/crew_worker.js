"use strict";
// Opens a crew's page with no signal. It saves no page itself: crew.js saves its own.
const FILES = ["style.css", "screens.css", "crew.js", "icon.svg"].map((name) => `/static/${name}`);
const PAGE_WAIT_MS = 4000;
const FILE_WAIT_MS = 1500;
const HEADERS = {
  "Content-Type": "text/html; charset=utf-8",
  "Content-Security-Policy":
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; " +
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  "Referrer-Policy": "strict-origin",
};
const EXPIRED = `<!doctype html><html lang="en"><meta name="viewport" content="width=device-width">
<title>This link has expired</title><link rel="stylesheet" href="/static/style.css">
<h1>This link has expired</h1><p>Ask the dispatcher for a new one.</p>
<div id="on-phone"></div><script src="/static/crew.js"></script>`;

self.addEventListener("install", (event) => {
  self.skipWaiting();
  event.waitUntil(caches.open("crew-files").then((files) => files.addAll(FILES)));
});

self.addEventListener("fetch", (event) => {
  const { request } = event;
  const url = new URL(request.url);
  if (request.method !== "GET" || url.origin !== location.origin) return;
  if (FILES.includes(url.pathname)) event.respondWith(file(request));
  if (url.pathname === "/crew" && request.mode === "navigate") event.respondWith(page(request, url));
});

// Null unless the whole answer comes in time.
function fetchWithin(request, milliseconds) {
  const whole = fetch(request).then((reply) => reply.clone().blob().then(() => reply));
  const late = new Promise((resolve) => setTimeout(resolve, milliseconds, null));
  return Promise.race([whole.catch(() => null), late]);
}

async function file(request) {
  const saved = await caches.match(request.url, { cacheName: "crew-files", ignoreVary: true });
  if (!saved) return fetch(request);
  // Opened first, or it would be made again if the link ends during the wait.
  const files = await caches.open("crew-files");
  const fresh = await fetchWithin(request, FILE_WAIT_MS);
  if (!fresh?.ok || fresh.headers.get("Content-Type") !== saved.headers.get("Content-Type")) return saved;
  await files.put(request.url, fresh.clone());
  return fresh;
}

async function page(request, url) {
  const address = `/crew?${new URLSearchParams({ token: url.searchParams.get("token") })}`;
  const saved = await caches.match(address, { cacheName: "crew-pages" });
  if (!saved) return fetch(request);
  const fresh = await fetchWithin(request, PAGE_WAIT_MS);
  if (fresh?.headers.has("Crew-Link")) return fresh;
  const hasExpired = Date.now() >= Number(saved.headers.get("Link-Expires"));
  return new Response(hasExpired ? EXPIRED : saved.body, { headers: HEADERS });
}
