// Draw what the address says, now and whenever it changes.

// A link within the page keeps the reader's other choices.
document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='#']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const [section, choices] = link.hash.slice(1).split("?");
  open({ section, ...Object.fromEntries(new URLSearchParams(choices)) });
});
// The browser would scroll before the plots have given the page its height.
history.scrollRestoration = "manual";
addEventListener("popstate", () => show({ scrolls: true }));
show({ scrolls: true });
