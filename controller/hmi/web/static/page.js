// Joins the feed to the picture and the panels, and says so whenever they are out of date.

import { Connection } from "./connection.js";
import { byId, duration, setText, timeOfDay } from "./dom.js";
import { showPanels } from "./panels.js";
import { Picture } from "./picture.js";
import { Rack } from "./rack.js";
import { Search } from "./search.js";

let siteText, rack, picture, search;

const connection = new Connection({
  onSite(text) {
    // The controller has restarted with another site file.
    if (siteText && siteText !== text) return location.reload();
    if (siteText) return;
    siteText = text;
    rack = new Rack(JSON.parse(text));
    picture = new Picture(rack);
    search = new Search(rack, picture);
    setText(byId("site"), rack.site.name);
  },
  onState(state) {
    rack.update(state, performance.now());
    showPanels(rack);
    search.refresh();
    picture.refresh();
    queueMicrotask(showFreshness);
  },
});

function warning() {
  if (connection.ageMs === null) return "✕ No data. Trying to reach the controller…";
  if (!connection.live) {
    const when = `${timeOfDay(rack.state.taken_at)}, ${duration(connection.ageMs / 1000)} ago`;
    return `✕ Stale data. This is the rack as it was at ${when}. Trying to reach the controller…`;
  }
  return rack.state.link_up ? "" : "✕ No link to the PLC. Positions are the last that it confirmed.";
}

function showFreshness() {
  const { live } = connection;
  const text = warning();
  setText(byId("banner"), text);
  byId("banner").hidden = !text;
  document.body.classList.toggle("stale", !live);
  document.body.classList.toggle("unlinked", live && !rack.state.link_up);
  setText(byId("clock"), live ? `Live · ${timeOfDay(rack.state.taken_at)}` : "Not live");
  const alarms = rack?.state?.alarm_count;
  const prefix = !live ? "Stale · " : alarms ? `▲ ${alarms} · ` : "";
  document.title = `${prefix}${rack ? `${rack.site.name} · ` : ""}Slidegrid`;
}

setInterval(showFreshness, 500);
