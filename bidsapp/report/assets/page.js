// Starts the widgets and the navigation.

// The nearest widget of a kind, before (-1) or after (1) a figure, under the same heading.
function neighbour(figure, kind, direction) {
  const parts = [...figure.closest("section").querySelectorAll("h3, [data-widget]")];
  for (let at = parts.indexOf(figure); parts[at]?.dataset.widget; at += direction) {
    if (parts[at].dataset.widget === kind) return parts[at];
  }
  return null;
}

function navigate() {
  const menu = document.querySelector("nav details");
  const links = [...menu.querySelectorAll("a")];
  const narrow = matchMedia("(max-width: 900px)");
  const fold = () => (menu.open = !narrow.matches);
  const mark = () => {
    const passed = [...document.querySelectorAll("section, h3[id]")].findLast((x) => x.getBoundingClientRect().top < innerHeight / 3);
    for (const link of links) link.toggleAttribute("aria-current", link.hash === `#${passed?.id ?? "findings"}`);
  };
  for (const link of links) link.onclick = () => void fold();
  narrow.onchange = fold;
  addEventListener("scroll", mark, { passive: true });
  fold();
  mark();
}

function emboldenSubjects() {
  for (const finding of document.querySelectorAll("[data-subject]")) {
    const rest = finding.textContent.slice(finding.dataset.subject.length);
    finding.replaceChildren();
    add(finding, "b", {}, finding.dataset.subject).after(rest);
  }
}

async function start() {
  navigate();
  emboldenSubjects();
  // Under another name, as on a hosted platform, the page is a copy with no files beside it.
  const name = decodeURIComponent(location.pathname.split("/").at(-1));
  if (name !== `${document.querySelector("main").dataset.owner}.html`) document.body.classList.add("unlinked");
  const shared = JSON.parse(document.getElementById("shared").textContent);
  for (const figure of document.querySelectorAll("[data-widget]")) {
    const script = figure.querySelector("script");
    const data = JSON.parse(script.textContent);
    for (const name in data.shared) data.shared[name] = shared[data.shared[name]];
    const holder = figure.insertBefore(document.createElement("div"), script);
    await { explorer, viewer, movie, table }[figure.dataset.widget](figure, holder, data);
  }
  document.body.dataset.ready = "yes";
}

start();
