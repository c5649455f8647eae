// The tab's title: news first, and then the view, so that bookmarks and the history can be told apart.

const parts = { news: "", view: "", network: "Seisline" };

export function setTitle(changes) {
  document.title = Object.values(Object.assign(parts, changes)).filter(Boolean).join(" · ");
}

export const setView = (view) => setTitle({ view });
