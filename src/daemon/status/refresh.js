// Keeps the status page current: fetches it again, and swaps in the parts that have changed.
"use strict";

const PAUSE_MILLIS = 1000;
const PATIENCE_MILLIS = 5000;

/** @param {Document} fresh */
function swapIn(fresh) {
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

setTimeout(refresh, PAUSE_MILLIS);
