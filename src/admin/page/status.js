// Polls status.json and draws it. All text goes in through textContent, so none of it can become markup.
"use strict";

const POLL_MS = 2000;
const PATIENCE_MS = 8000;
const ROWS_MAX = 8;
const RATIO_STEPS = 5; // so that a quiet proxy's hit ratio is still a line

const find = (selector, within = document) => within.querySelector(selector);
const copyOf = (template) => find(template).content.cloneNode(true);
const share = (part, whole) => (whole ? part / whole : 0);
const count = (number) => number.toLocaleString("en", { maximumFractionDigits: number < 10 ? 1 : 0 });
const percent = (fraction) => `${Math.round(fraction * 1000) / 10}%`;
const some = (number, thing) => `${count(number)} ${thing}${number === 1 ? "" : "s"}`;
const inOneRow = (facts) => facts.map((fact) => fact.replaceAll(" ", "\u00a0")).join("\u00a0· ");
const total = (things, name) => things.reduce((sum, thing) => sum + thing[name], 0);

function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: text });
}

function bytes(number) {
  const units = ["B", "KB", "MB", "GB", "TB", "PB"];
  let unit = 0;
  for (; number >= 1024 && unit < units.length - 1; unit++) number /= 1024;
  return `${count(number)} ${units[unit]}`;
}

function duration(seconds) {
  if (seconds < 0.0001) return "< 0.1 ms";
  if (seconds < 1) return `${count(seconds * 1000)} ms`;
  if (seconds < 120) return `${count(seconds)} s`;
  if (seconds < 7200) return `${Math.round(seconds / 60)} min`;
  return seconds < 172800 ? `${Math.round(seconds / 3600)} h` : `${Math.round(seconds / 86400)} days`;
}

// The least round number that is not below value, in the unit that it will be shown in.
function ceiling(value, base) {
  const unit = base ** Math.floor(Math.log(Math.max(value, 1)) / Math.log(base));
  const decade = unit * 10 ** Math.floor(Math.log10(Math.max(value / unit, 1)));
  return decade * ([1, 2, 3, 4, 6, 8].find((step) => step * decade >= value) ?? 10);
}

// What was counted between each sample and the next.
function intervals(history) {
  return history.slice(1).map((sample, index) => {
    const grown = Object.keys(sample).map((name) => [name, sample[name] - history[index][name]]);
    return Object.fromEntries(grown);
  });
}

const perSecond = (steps, name) => steps.map((step) => share(step[name], Math.max(step.time_ms, 0) / 1000));

function hitRatios(steps) {
  return steps.map((_, index) => {
    const recent = steps.slice(Math.max(index + 1 - RATIO_STEPS, 0), index + 1);
    return total(recent, "lookups") ? total(recent, "hits") / total(recent, "lookups") : null;
  });
}

// A value of null leaves a gap.
function drawCard(id, { figure, note, values, top, label, seconds }) {
  const chart = copyOf("#chart");
  const runs = [[]];
  const points = values.length === 1 ? [values[0], values[0]] : values;
  points.forEach((value, index) => {
    if (value === null) runs.push([]);
    else runs.at(-1).push([(100 * index) / (points.length - 1), 100 - (100 * value) / top]);
  });
  const drawn = runs.filter((run) => run.length);
  find(".line", chart).setAttribute("d", drawn.map((run) => `M${run.join("L")}h0`).join(""));
  find(".area", chart).setAttribute("d", drawn.map((run) => `M${run[0][0]},100L${run.join("L")}V100Z`).join(""));
  find(".top", chart).textContent = label(top);
  find(".since", chart).textContent = seconds >= 1 ? `${duration(Math.round(seconds))} ago` : "";
  find(`${id} .figure`).textContent = figure;
  find(`${id} .quiet`).textContent = note;
  find(`${id} .chart`).replaceChildren(chart);
}

function drawCharts(status) {
  const steps = intervals(status.history);
  const seconds = total(steps, "time_ms") / 1000;
  const requests = perSecond(steps, "requests");
  const saved = perSecond(steps, "saved_bytes");
  drawCard("#requests", {
    figure: count(status.requests),
    note: `${count(requests.at(-1) ?? 0)} a second now, ${some(status.client_connections, "connection")}`,
    values: requests,
    top: ceiling(Math.max(...requests, 1), 1000),
    label: (top) => `${count(top)}/s`,
    seconds,
  });
  drawCard("#hit-ratio", {
    figure: percent(status.hit_ratio),
    note: `of requests, and ${percent(status.byte_hit_ratio)} of bytes`,
    values: hitRatios(steps),
    top: 1,
    label: percent,
    seconds,
  });
  drawCard("#saved", {
    figure: bytes(status.saved_bytes),
    note: `of ${bytes(status.sent_bytes)} sent to clients`,
    values: saved,
    top: ceiling(Math.max(...saved, 1024), 1024),
    label: (top) => `${bytes(top)}/s`,
    seconds,
  });
}

function meter({ name, value, solid, pale = 0, note = "", level = "" }) {
  const item = copyOf("#meter");
  find("li", item).className = level;
  find(".name", item).textContent = name;
  find(".value", item).textContent = value;
  find(".note", item).textContent = note;
  find(".solid", item).style.width = percent(Math.min(solid, 1));
  find(".pale", item).style.width = percent(pale);
  return item;
}

function drawStores(status) {
  const fill = (used, size) => ({ value: `${bytes(used)} of ${bytes(size)}`, solid: share(used, size) });
  const disks = status.stores.map((store) => meter({
    name: store.path,
    ...fill(store.used_bytes, store.size_bytes),
    level: { healthy: "", loading: "warning" }[store.health] ?? "failure",
    note: inOneRow([store.health, some(store.items, "item"), `${count(store.queue_depth)} queued`,
                    some(store.errors, "error"), `${store.write_amplification.toFixed(2)}× written`]),
  }));
  const memory = meter({
    name: "Memory",
    ...fill(status.memory_used_bytes, status.memory_size_bytes),
    note: `${some(status.memory_hits, "hit")} from memory, ${count(status.disk_hits)} from disk`,
  });
  find("#stores").replaceChildren(memory, ...disks);
}

function drawResults(results) {
  find("#results").replaceChildren(...Object.entries(results).map(([name, result]) => {
    const median = result.requests ? duration(result.median_seconds) : "–";
    const row = element("tr", "");
    row.append(...[name, count(result.requests), bytes(result.sent_bytes), median].map((text) => element("td", text)));
    return row;
  }));
}

function drawRankings({ top_sites: sites, miss_reasons: reasons }) {
  find("#sites").replaceChildren(...sites.slice(0, ROWS_MAX).map((site) => meter({
    name: site.host,
    value: `${count(site.requests)} · ${bytes(site.sent_bytes)}`,
    pale: share(site.requests, sites[0].requests),
    solid: share(site.hits, sites[0].requests),
  })));
  const misses = total(reasons, "requests");
  find("#misses").replaceChildren(...reasons.slice(0, ROWS_MAX).map((reason) => meter({
    name: reason.meaning,
    value: `${count(reason.requests)} · ${percent(share(reason.requests, misses))}`,
    solid: share(reason.requests, misses),
  })));
}

function showHealth(text, level) {
  const badge = find("#health");
  if (badge.textContent !== text) badge.textContent = text;
  badge.className = `badge ${level}`;
}

function drawHealth(status) {
  const ailing = status.stores.filter((store) => store.health !== "healthy");
  const past = [
    [status.worker_restarts, "worker restart"],
    [status.disker_restarts, "disker restart"],
    [status.failed_reloads, "failed reload"],
    [status.lost_log_lines, "lost log line"],
  ].filter(([number]) => number).map(([number, thing]) => some(number, thing));
  const troubles = ailing.map((store) => `${store.path} is ${store.health}.`);
  if (past.length) troubles.push(`Since the start: ${past.join(", ")}. See the cache log.`);
  find("#troubles").replaceChildren(...troubles.map((text) => element("li", text)));
  showHealth(ailing.length ? "Degraded" : "Healthy", ailing.length ? "warning" : "");
}

function draw(status) {
  document.title = `rockpool on ${status.hostname}`;
  find("#about").textContent = inOneRow([status.hostname, `version ${status.version}`, some(status.workers, "worker"),
                                         `up ${duration(Math.ceil(status.uptime_seconds))}`]);
  drawHealth(status);
  drawCharts(status);
  drawStores(status);
  drawResults(status.results);
  drawRankings(status);
}

async function fetchStatus() {
  try {
    const response = await fetch("status.json", { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.ok) return await response.json();
    showHealth(`Refused (${response.status})`, "failure");
  } catch {
    showHealth("No answer", "failure");
  }
  return null;
}

async function poll() {
  if (document.hidden) return setTimeout(poll, POLL_MS);
  const status = await fetchStatus();
  setTimeout(poll, POLL_MS);
  document.body.classList.toggle("stale", !status);
  if (status) draw(status);
}

poll();
