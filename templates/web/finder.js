// The search box and the list of regions. A search is of every area, whichever region is chosen.
function makeFinder({ onFilter, onRegion, onChoose }) {
  const SUGGESTIONS = 8;
  const [input, list, within] = [find("#find"), find("#found"), find("#within")];
  let [offered, active, listed] = [[], -1, areas];

  const inRegion = (area) => !within?.value || data.region[area.index] === Number(within.value);

  // Lists the matches, and returns them with the best first. Misspelt ones are listed only for want of any other.
  function filter(move = false) {
    const typed = wordsOf(input.value);
    const found = typed.length ? matching(typed, inRegion) : [];
    const close = found.filter(({ cost }) => cost < MISSPELT);
    listed = typed.length ? (close.length ? close : found).map(({ area }) => area) : areas.filter(inRegion);
    find(".message").textContent = listed.length ? "" : phrase("no_match");
    onFilter(listed, { move });
    return found.map(({ area }) => area);
  }

  function offer(found) {
    [offered, active] = [found, -1];
    const option = (area, place) =>
      element("li", { id: `found-${place}`, role: "option", "data-place": place }, area.name, " ", element("small", {}, placeOf(area)));
    list.replaceChildren(...found.map(option));
    list.hidden = !found.length;
    input.setAttribute("aria-expanded", found.length > 0);
    input.removeAttribute("aria-activedescendant");
  }

  const search = () => offer(filter().slice(0, SUGGESTIONS));

  function take(area) {
    input.value = "";
    search();
    onChoose(area);
  }

  input.addEventListener("input", search);
  input.addEventListener("blur", () => offer([]));
  input.addEventListener("keydown", (event) => {
    if (event.isComposing) return;
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!offered.length && (step || event.key === "Enter")) search();
    if (!offered.length) return;
    if (step) {
      active = (Math.max(active, -Math.max(step, 0)) + step + offered.length) % offered.length;
      [...list.children].forEach((option, place) => option.setAttribute("aria-selected", place === active));
      input.setAttribute("aria-activedescendant", `found-${active}`);
    } else if (event.key === "Enter") take(offered[Math.max(active, 0)]);
    else if (event.key === "Escape") offer([]);
    else return;
    event.preventDefault();
  });
  list.addEventListener("mousedown", (event) => event.preventDefault()); // or the box would blur and close the list
  list.addEventListener("click", ({ target }) => target.closest("li") && take(offered[target.closest("li").dataset.place]));
  within?.addEventListener("change", () => {
    input.value = "";
    filter(true);
    onRegion();
  });
  filter();

  return {
    save: () => [input.value, within?.value],
    restore([typed, region]) {
      input.value = typed;
      if (within) within.value = region;
      filter();
    },
    // An area that is chosen from outside the search must not stay faded and out of the table.
    admit(area) {
      if (!listed.includes(area)) this.restore(["", inRegion(area) ? within?.value : ""]);
    },
  };
}
