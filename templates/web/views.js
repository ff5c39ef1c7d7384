// The view that each entry of the browser's history had when it was left, so that Back and Forward restore it.
// An entry with none, such as a link from elsewhere, is `follow`ed by its address.
function makeViews({ save, restore, follow }) {
  const views = new Map();
  let current;

  function enter(method, address) {
    current = Math.random();
    try {
      history[method](current, "", address);
    } catch {
      // A sandboxed frame may not change its address. The page works without it.
    }
  }

  addEventListener("popstate", ({ state }) => {
    views.set(current, save());
    if (views.has(state)) return restore(views.get((current = state)));
    enter("replaceState");
    follow();
  });
  enter("replaceState");

  return {
    // To be called before the view changes.
    leaveFor(address) {
      if (location.hash === address) return;
      views.set(current, save());
      enter("pushState", address);
    },
  };
}
