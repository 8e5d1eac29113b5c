/** The inspector's looks. They live in its shadow root, and follow its width, not the window's. */

const BASE = `
:host { all: initial; display: block; height: 100%; color-scheme: light dark; }
* { box-sizing: border-box; margin: 0; }
[hidden] { display: none !important; }
.panel {
  --paper: light-dark(#fff, #16191f);
  --tint: light-dark(#f6f7f9, #1d2129);
  --rule: light-dark(#e2e5ea, #2d333d);
  --edge: light-dark(#c3c9d2, #474f5c);
  --ink: light-dark(#1a202b, #e7eaf0);
  --soft: light-dark(#596273, #9fa8b7);
  --accent: light-dark(#2f54d0, #93acff);
  --wash: light-dark(#eaeffe, #232c47);
  --danger: light-dark(#b42323, #ff9c94);
  --alarm: light-dark(#fdf0ef, #3a2021);
  --mono: 12px/1.5 ui-monospace, SFMono-Regular, Menlo, Consolas, monospace;
  container-type: inline-size;
  display: flex; flex-direction: column; height: 100%; overflow: auto;
  border: 1px solid var(--rule); border-radius: 12px;
  background: var(--paper); color: var(--ink);
  font: 13px/1.45 system-ui, sans-serif;
}
h2 { font-size: 15px; font-weight: 600; }
small { color: var(--soft); font-size: 12px; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; }
.unseen { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
.icon {
  flex: none; width: 16px; height: 16px;
  fill: none; stroke: currentColor; stroke-width: 1.5; stroke-linecap: round; stroke-linejoin: round;
}
button, input {
  height: 32px; padding: 0 10px; border: 1px solid var(--edge); border-radius: 7px;
  background: var(--paper); color: inherit; font: inherit;
}
input::placeholder { color: var(--soft); opacity: 1; }
button {
  display: inline-flex; align-items: center; justify-content: center; gap: 6px;
  font-weight: 500; white-space: nowrap; cursor: pointer;
}
button:hover { background: var(--tint); }
button.plain { width: 32px; padding: 0; border: 0; background: none; color: var(--soft); }
button.plain:hover { background: var(--wash); color: var(--ink); }
button.danger { color: var(--danger); }
button.danger:hover { background: var(--alarm); }
button[aria-disabled='true'] { color: var(--soft); opacity: 0.55; pointer-events: none; }
`

const PARTS = `
.top { display: flex; align-items: center; gap: 10px; min-height: 56px; padding: 12px 16px; }
.top button { margin-left: auto; }
.badge { padding: 1px 8px; border: 1px solid var(--rule); border-radius: 99px; color: var(--soft); font-size: 12px; }
.badge:empty { display: none; }
:is(.trouble, .outcome):not(:empty) {
  margin: 0 16px 12px; padding: 8px 12px; border-radius: 7px;
  background: var(--wash); overflow-wrap: anywhere;
}
:is(.trouble, .outcome.failed):not(:empty) { background: var(--alarm); color: var(--danger); }

.charts { display: flex; gap: 10px; padding: 0 16px; font-variant-numeric: tabular-nums; }
.chart {
  display: grid; flex: 1; grid-template-columns: auto 1fr; align-items: baseline; column-gap: 8px;
  min-width: 0; margin-bottom: 10px; padding: 10px 12px 0; overflow: hidden;
  border: 1px solid var(--rule); border-radius: 9px;
}
.chart span { grid-column: 1 / -1; color: var(--soft); font-size: 12px; font-weight: 500; }
.chart strong { font-size: 20px; font-weight: 600; white-space: nowrap; }
.chart small { text-align: right; }
.chart svg { grid-column: 1 / -1; align-self: end; width: calc(100% + 24px); height: 40px; margin: 6px -12px 0; }
.area { fill: var(--wash); }
.line { fill: none; stroke: var(--accent); stroke-width: 1.5; stroke-linejoin: round; vector-effect: non-scaling-stroke; }

.collections {
  display: flex; flex: none; flex-wrap: wrap; gap: 0 4px; max-height: 116px; padding: 0 8px; overflow: auto;
  box-shadow: inset 0 -1px var(--rule);
}
.collections button {
  max-width: 100%; height: 38px; padding: 0 8px; border: 0; border-bottom: 2px solid transparent; border-radius: 0;
  background: none; color: var(--soft);
}
.collections button:hover { color: var(--ink); }
.collections button[aria-pressed='true'] { border-color: var(--accent); color: var(--ink); }
.collections span { overflow: hidden; text-overflow: ellipsis; }
.collections small { padding: 0 6px; border-radius: 99px; background: var(--tint); }
.collections [aria-pressed='true'] small { background: var(--wash); color: var(--accent); }

.filters { display: flex; gap: 8px; padding: 12px 16px; }
.filters input { flex: 1; width: 0; }
.filters input:first-child { flex: 2.5; }
`

const TABLE = `
.entries { display: flex; flex: 1; flex-direction: column; min-height: 200px; }
.scroller { position: relative; flex: 1; overflow: auto; scroll-padding-top: 34px; border-top: 1px solid var(--rule); }
table { width: 100%; border-spacing: 0; table-layout: fixed; }
th, td { padding: 3px 8px; border-bottom: 1px solid var(--rule); text-align: left; white-space: nowrap; }
th { position: sticky; top: 0; height: 32px; background: var(--tint); color: var(--soft); font-size: 12px; font-weight: 500; }
td { overflow: hidden; text-overflow: ellipsis; }
tbody tr:hover { background: var(--tint); }
th.key { width: 36%; }
th.tags { width: 13%; }
th.size { width: 72px; }
th.left { width: 108px; }
th.remove { width: 44px; }
th.key { padding-left: 16px; }
td.key { padding: 3px 0 3px 10px; }
.size, .left { text-align: right; font-variant-numeric: tabular-nums; }
td.size, td.left, td.value { color: var(--soft); }
.freshness { display: block; color: var(--ink); font-weight: 500; }
.freshness.stale { color: var(--danger); }
td.value:not(.unread) { font: var(--mono); }
td.remove { padding: 3px 6px; text-overflow: clip; }
td.remove button { display: flex; }
td.remove button:hover { background: var(--alarm); color: var(--danger); }
.locked .remove { display: none; }
.locked .left { padding-right: 16px; }
td.key button {
  display: block; width: 100%; height: auto; min-height: 32px; max-height: 76px; padding: 3px 6px; overflow: hidden;
  border: 0; border-radius: 3px; background: none; color: var(--accent);
  font: var(--mono); text-align: left; white-space: pre-wrap; overflow-wrap: anywhere;
}
td.key button:hover { text-decoration: underline; }
td.tags { white-space: normal; }
button.tag {
  display: inline-block; max-width: 100%; height: 24px; margin: 1px 4px 1px 0; padding: 0 8px; overflow: hidden;
  border: 0; border-radius: 99px; background: var(--wash); color: var(--accent);
  font-size: 12px; text-overflow: ellipsis; vertical-align: middle;
}
.empty { padding: 48px 16px; color: var(--soft); text-align: center; }
.pager { display: flex; align-items: center; margin-top: -1px; padding: 6px 6px 6px 16px; border-top: 1px solid var(--rule); z-index: 0; }
.pager span { flex: 1; color: var(--soft); font-variant-numeric: tabular-nums; }
`

const DIALOGS = `
dialog {
  display: flex; flex-direction: column; gap: 12px;
  width: min(720px, 100vw - 24px); max-width: none; max-height: calc(100dvh - 48px); margin: auto; padding: 20px;
  border: 1px solid var(--rule); border-radius: 12px; box-shadow: 0 20px 60px #0004;
  background: var(--paper); color: var(--ink); overflow-wrap: anywhere;
}
dialog:not([open]) { display: none; }
dialog::backdrop { background: #0b0e1488; }
dialog p, dt, h3 { color: var(--soft); }
.question { width: min(420px, 100vw - 24px); }
.viewer h2 { font: var(--mono); font-size: 14px; font-weight: 600; }
dl { display: flex; flex-wrap: wrap; gap: 8px 28px; }
dt, h3 { font-size: 12px; font-weight: 500; }
h3 { margin-bottom: -8px; }
pre {
  min-height: 44px; padding: 12px; overflow: auto; border: 1px solid var(--rule); border-radius: 8px;
  background: var(--tint); font: var(--mono); white-space: pre-wrap;
}
.buttons { display: flex; justify-content: end; gap: 8px; margin-top: 4px; }
`

const NARROW = `
@container (width < 600px) {
  .charts { gap: 6px; }
  .chart { display: flex; flex-direction: column; padding: 8px 8px 0; }
  .chart strong { font-size: 16px; }
  .chart small { text-align: left; }
  .chart svg { align-self: start; width: calc(100% + 16px); height: 28px; margin: auto -8px 0; }
  .filters { flex-wrap: wrap; }
  .filters input:first-child { flex-basis: 100%; }
  table, tbody { display: block; }
  thead { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%); }
  tbody tr {
    display: grid; align-items: center; padding: 4px 8px 8px 16px; border-bottom: 1px solid var(--rule);
    grid-template: 'key key key remove' 'value value value value' 'tags size left left' / 1fr auto auto auto;
  }
  tbody td:is(.key, .value, .tags, .size, .left, .remove) { padding: 0; border: 0; }
  td.key { grid-area: key; margin-left: -6px; }
  td.value { grid-area: value; margin: 0 8px 4px 0; }
  td.tags { grid-area: tags; }
  td.size { grid-area: size; }
  td.left { grid-area: left; margin: 0 8px 0 12px; }
  .freshness { display: inline; }
  td.remove { grid-area: remove; }
}
/* Safari on a phone zooms in on a field with smaller text. */
@media (pointer: coarse) { input { font-size: 16px; } }
`

export const STYLES = BASE + PARTS + TABLE + DIALOGS + NARROW
