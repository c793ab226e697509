// What the reader is looking at. It is all in the address, as in #explorer?region=Malaysia&property=pb&units=metric,
// so a view can be linked, and reload and Back keep it.

let view = {};

function readAddress() {
  const [section, choices] = location.hash.slice(1).split("?");
  view = { ...Object.fromEntries(new URLSearchParams(choices)), section };
}

// A choice that is null goes back to its default.
function addressOf(changes) {
  const { section, ...choices } = { ...view, ...changes };
  const query = new URLSearchParams(Object.entries(choices).filter(([, value]) => value != null)).toString();
  return `#${section}${query && "?"}${query}`;
}

// Each part of the page, with the choices that it depends on. It is drawn again only when one of those changes.
const parts = [];

function part(id, choices, read, draw) {
  let wanted = null;
  parts.push(async () => {
    const key = JSON.stringify([view.units, ...choices.map((name) => view[name])]);
    if (key === wanted) return;
    wanted = key;
    byId(id).ariaBusy = true;
    const data = await read();
    // A later choice may have been unpacked sooner.
    if (key !== wanted) return;
    const focused = document.activeElement.id;
    draw(data);
    if (focused) byId(focused)?.focus({ preventScroll: true });
    byId(id).ariaBusy = false;
  });
}

async function show({ scrolls }) {
  readAddress();
  await Promise.all(parts.map((drawn) => drawn()));
  if (scrolls) (byId(view.section) ?? document.body).scrollIntoView();
}

// For a control, which stays where it is on the screen.
function change(choices, scrolls = false) {
  const address = addressOf(choices);
  if (address !== location.hash) history.pushState(null, "", address);
  return show({ scrolls });
}

// For a link, which takes the reader and the keyboard's focus to its section.
async function open(choices) {
  await change(choices, true);
  const section = byId(view.section);
  if (section) Object.assign(section, { tabIndex: -1 }).focus({ preventScroll: true });
}

// Two long names may have been cut to the same.
const regionKeys = index.regions.map((name, at) => (index.regions.indexOf(name) === at ? name : `${name}~${at}`));

// The explorer's choices for a region and a property, with all the rest as they are at first.
const explorerOf = (region, property, model = null) => ({
  section: "explorer",
  region: regionKeys[region],
  property,
  model,
  scope: null,
  log: null,
});
