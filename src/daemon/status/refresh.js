// Keeps the status page current: fetches it again, and swaps in the parts that have changed.
"use strict";

const PAUSE_MILLIS = 1000;
const PATIENCE_MILLIS = 5000;

/**
 * Rewrites each date in the viewer's zone. One that had no day gets none, and its decimals stay.
 * @param {Document} page
 */
function useLocalTime(page) {
  for (const element of page.querySelectorAll("[data-at]")) {
    const at = new Date(Number(element.getAttribute("data-at")));
    const local = new Date(at.getTime() - at.getTimezoneOffset() * 60_000).toISOString();
    const text = element.textContent ?? "";
    const day = /^\d{4}-/.test(text) ? `${local.slice(0, 10)} ` : "";
    element.textContent = day + local.slice(11, 19) + (/\.\d+/.exec(text)?.[0] ?? "");
  }
}

/** @param {Document} fresh */
function swapIn(fresh) {
  useLocalTime(fresh);
  for (const selector of [".banner", "nav", "main"]) {
    const shown = document.querySelector(selector);
    const next = fresh.querySelector(selector);
    if (shown && next && !shown.isEqualNode(next)) {
      shown.replaceWith(next);
    }
  }
}

function showLostContact() {
  const banner = document.querySelector(".banner");
  if (banner) {
    banner.className = "banner bad";
    banner.textContent = "The daemon does not answer. What this page shows is out of date.";
  }
}

async function refresh() {
  try {
    const answer = await fetch(location.href, { signal: AbortSignal.timeout(PATIENCE_MILLIS) });
    if (!answer.ok) {
      throw new Error(answer.statusText);
    }
    swapIn(new DOMParser().parseFromString(await answer.text(), "text/html"));
  } catch {
    showLostContact();
  }
  setTimeout(refresh, PAUSE_MILLIS);
}

useLocalTime(document);
document.querySelector("#zone")?.append(`Times are in your zone, ${Intl.DateTimeFormat().resolvedOptions().timeZone}.`);
setTimeout(refresh, PAUSE_MILLIS);
