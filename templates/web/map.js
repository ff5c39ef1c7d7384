// The page's SVG map, handed to Leaflet to pan and zoom. A point (x, y) of the SVG is Leaflet's [-y, x].
function makeMap({ onChoose }) {
  const [frame, svg] = [find(".map"), find(".shapes")];
  const { width, height } = svg.viewBox.baseVal;
  const whole = L.latLngBounds([-height, 0], [0, width]);
  const mapped = data.map.rows.map((row) => areas[row]);
  const areaOf = new Map();
  const paths = [...svg.querySelectorAll(".areas path")];
  svg.querySelector(".areas").replaceChildren(...paths); // without the links and titles that stand in for scripts
  mapped.forEach((area, place) => {
    Object.assign(area, { path: paths[place], anchor: [-data.map.anchors[place][1], data.map.anchors[place][0]] });
    areaOf.set(area.path, area);
  });
  for (const circle of svg.querySelectorAll("circle")) {
    areaOf.set(circle, areas[circle.dataset.row]);
    areas[circle.dataset.row].circle = circle;
  }

  const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
  const crs = L.extend({}, L.CRS.Simple, { distance: (a, b) => L.CRS.Simple.distance(a, b) * data.map.metres });
  const map = L.map(frame, {
    crs,
    minZoom: -20,
    maxZoom: 1,
    zoomSnap: 0,
    keyboardPanDelta: 24,
    zoomAnimation: !calm,
    wheelPxPerZoomLevel: 40,
    zoomControl: false,
    attributionControl: false,
    maxBounds: whole.pad(0.3),
  });
  const [chosenOutline, hoverOutline] = ["chosen", "hovered"].map((name) => element("svg:path", { class: name }));
  const halo = element("svg:path", { class: "halo" });
  const marks = element("svg:svg", { class: "marks", viewBox: svg.getAttribute("viewBox"), "aria-hidden": true }, halo, chosenOutline, hoverOutline);
  const [names, tip] = [L.layerGroup().addTo(map), element("div", { class: "tip", role: "status", hidden: "" })];
  let [home, middle, chosen, shown, fading, layer] = [0, whole.getCenter(), null, new Set(areas), 0, "estimate"];

  const zoomedIn = () => map.getZoom() > home + 0.01;
  const showAll = (animate = !calm) => map.setView(middle, home, { animate });
  const boxOf = (area) => (area.box ??= area.path.getBBox());

  function fit() {
    const size = map.getSize();
    const stay = map.getZoom() !== undefined && zoomedIn();
    const buttons = matchMedia("(max-width: 560px)").matches ? [0, 40] : [80, 0]; // they lie above the land, or beside it
    const [across, down] = [size.x - 16 - buttons[0], size.y - 16 - buttons[1]];
    home = Math.log2(Math.min(Math.max(across, 50) / width, Math.max(down, 50) / height));
    middle = L.latLng(whole.getCenter().lat + buttons[1] / 2 / 2 ** home, whole.getCenter().lng);
    map.options.minZoom = home;
    if (!stay) showAll(false);
  }

  function zoomTo(group, context) {
    const bounds = L.latLngBounds([]);
    for (const { x, y, width, height } of group.map(boxOf)) bounds.extend([-y, x]).extend([-y - height, x + width]);
    const zoom = Math.min(map.getBoundsZoom(bounds.pad(context)), home + 5.5);
    map.setView(zoom > home + 0.01 ? bounds.getCenter() : middle, zoom, { animate: false });
  }

  // Names go to the chosen area, the capitals, and areas wide enough to hold one, wherever they do not collide.
  function name() {
    names.clearLayers();
    const [view, scale, taken] = [map.getBounds(), 2 ** map.getZoom(), []];
    const fits = (area) => boxOf(area).width * scale > 5.5 * area.name.length + 16;
    const inView = mapped.filter((area) => shown.has(area) && view.contains(area.anchor));
    const capitals = inView.filter((area) => data.map.capitals.includes(area.index) && (zoomedIn() || map.getSize().x > 500));
    for (const area of new Set([chosen?.path && chosen, ...capitals, ...(inView.length < 600 ? inView.filter(fits) : [])])) {
      if (!area) continue;
      const { x, y } = map.latLngToContainerPoint(area.anchor);
      const half = 3.2 * area.name.length + 5;
      if (taken.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 20)) continue;
      if (taken.push({ x, y, half }) > 60) break;
      const html = element("span", { "aria-hidden": true }, area.name);
      const icon = L.divIcon({ html, className: fits(area) ? "name" : "name dotted", iconSize: [0, 0] });
      L.marker(area.anchor, { icon, interactive: false, keyboard: false }).addTo(names);
    }
  }

  function fade() {
    for (const area of mapped) {
      for (const shape of [area.path, area.circle]) shape?.classList.toggle("faded", !shown.has(area));
    }
    name();
  }

  function hover(area, point) {
    hoverOutline.setAttribute("d", area?.path?.getAttribute("d") ?? "");
    tip.hidden = !(area && point);
    if (tip.hidden) return;
    const head = heads.find(({ key }) => key === layer);
    const { text, detail } = figureOf(area, head.key);
    tip.replaceChildren(
      element("strong", {}, area.name),
      element("small", {}, placeOf(area)),
      element("span", {}, `${head.text}: `, element("strong", {}, text)),
      element("small", {}, detail && `${head.detail}: ${detail}`),
    );
    const above = point.y - tip.offsetHeight - 14;
    tip.style.left = `${Math.max(2, Math.min(point.x - tip.offsetWidth / 2, frame.clientWidth - tip.offsetWidth - 2))}px`;
    tip.style.top = `${above > 0 ? above : point.y + 22}px`;
  }

  // The keyboard moves the map under a cross at its centre.
  const byKeyboard = () => frame.classList.contains("aiming");
  function atCentre() {
    const { lat, lng } = map.getCenter();
    const point = Object.assign(svg.createSVGPoint(), { x: lng, y: -lat });
    return mapped.find((area) => area.path.isPointInFill(point));
  }
  const aim = () => hover(atCentre(), map.getSize().divideBy(2));

  // Where areas are a few pixels wide, their outlines would hide their colours.
  const thinLines = () => svg.classList.toggle("dense", 4 ** map.getZoom() * width * height < 150 * mapped.length);

  fit();
  thinLines();
  L.svgOverlay(svg, whole).addTo(map);
  L.svgOverlay(marks, whole).addTo(map);
  const zoom = L.control.zoom({ zoomInTitle: phrase("zoom_in"), zoomOutTitle: phrase("zoom_out") }).addTo(map);
  const reset = element("a", { href: "#", role: "button", class: "whole", title: phrase("whole"), "aria-label": phrase("whole") });
  zoom.getContainer().append(reset);
  L.DomEvent.disableClickPropagation(reset).on(reset, "click", (event) => (event.preventDefault(), showAll()));
  if (data.map.metres) L.control.scale({ imperial: false }).addTo(map);
  frame.append(tip);
  for (const [key, value] of [["role", "application"], ["aria-label", phrase("map")], ["aria-describedby", "map-help"]]) {
    frame.setAttribute(key, value);
  }

  function settle() {
    // Until the map is zoomed in, a finger scrolls the page and not the map.
    map.dragging[zoomedIn() ? "enable" : "disable"]();
    svg.style.setProperty("--shrink", 2 ** (0.6 * (home - map.getZoom())));
    map.fire("zoomlevelschange"); // or, after a pinch with no animation, the button to zoom out stays disabled
    thinLines();
    name();
    if (byKeyboard()) aim();
  }
  map.on("moveend", settle).on("resize", fit).on("movestart mouseout", () => hover(null));
  map.on("mousemove", (event) => hover(areaOf.get(event.originalEvent.target), event.containerPoint));
  map.on("click", (event) => {
    const area = areaOf.get(event.originalEvent.target);
    if (area) onChoose(area, { byKey: false });
    hover(area, event.containerPoint);
  });
  // The wheel scrolls the page, until the map is clicked or Ctrl is held (as a pinch on a trackpad does).
  const wheel = (event) => event.ctrlKey || event.metaKey || frame === document.activeElement || event.stopPropagation();
  frame.parentNode.addEventListener("wheel", wheel, { capture: true, passive: true });
  frame.addEventListener("pointerdown", () => frame.classList.remove("aiming"));
  frame.addEventListener("blur", () => (frame.classList.remove("aiming"), hover(null)));
  frame.addEventListener("keyup", (event) => {
    if (event.target !== frame || !/^(Tab|Arrow.*|[-+=])$/.test(event.key)) return;
    frame.classList.add("aiming");
    aim();
  });
  frame.addEventListener("keydown", (event) => {
    const area = event.key === "Enter" && event.target === frame && atCentre();
    if (area) onChoose(area, { byKey: true });
  });
  settle();

  return {
    hover,
    paint(key) {
      layer = key;
      const place = data.map.layers.indexOf(key);
      for (const { path } of mapped) path.style.fill = `var(--${path.classList[place]})`;
      for (const part of section.querySelectorAll("[data-layer]")) part.classList.toggle("current", part.dataset.layer === key);
      hover(null);
    },
    save: () => (zoomedIn() ? [map.getCenter(), map.getZoom()] : null),
    restore: (view) => (view ? map.setView(...view, { animate: false }) : showAll(false)),
    choose(area, { move }) {
      chosen = area;
      for (const outline of [halo, chosenOutline]) outline.setAttribute("d", area?.path?.getAttribute("d") ?? "");
      if (move && area?.path) zoomTo([area], 2);
      else if (move) showAll(false);
      name();
    },
    filter(matches, { move }) {
      if (matches.length === areas.length && shown.size === areas.length && !move) return;
      shown = new Set(matches);
      clearTimeout(fading);
      fading = setTimeout(fade, 150); // at a pause in the typing, since thousands of shapes may be drawn again
      const drawn = matches.filter((area) => area.path);
      if (move && drawn.length) zoomTo(drawn, 0.05);
    },
  };
}
