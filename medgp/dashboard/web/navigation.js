// Whether the user has asked for another page that has not yet come.
//
// A request to rerun a fragment names the page that the browser is on. If one is sent between a
// click and the change of page, Streamlit runs it after the new page, goes back to the old one, and
// finds no fragment to draw: the page is left blank. So timers and playback ask here first.

const PATIENCE_MS = 20_000;

// Components do not share modules, so the note is kept on the window.
export function noteLeaving(forPath = null) {
  if (forPath !== location.pathname) window.medgpLeaving = { from: location.pathname, until: Date.now() + PATIENCE_MS };
}

export function isLeaving() {
  if (window.medgpLeaving?.from !== location.pathname) window.medgpLeaving = null;
  return Date.now() < window.medgpLeaving?.until;
}

document.addEventListener(
  "click",
  ({ target }) => {
    const link = target.closest?.("a[href]:not([download])");
    if (link?.origin === location.origin) noteLeaving(link.pathname);
  },
  true,
);
