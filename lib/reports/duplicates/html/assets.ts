export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f6f7f9; --card: #fff; --ink: #17202b; --soft: #5a6675; --line: #e1e5eb; --hover: #f1f4f8;
  --accent: #0b6e75; --bar: #1a9aa0; --rest: #b3bcc8; --warn: #fff6e0; --warn-line: #d99a1b;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f1318; --card: #171d25; --ink: #e7ebf0; --soft: #9aa6b5; --line: #29323d; --hover: #1f2731;
    --accent: #5fd4d4; --bar: #2fa9ae; --rest: #4d5967; --warn: #2b2311; --warn-line: #c79226;
  }
}
* { box-sizing: border-box; margin: 0; }
[hidden] { display: none !important; }
body {
  max-width: 68rem; margin: auto; padding: 2.5rem 1.5rem; background: var(--page); color: var(--ink);
  font: 15px/1.5 system-ui, -apple-system, "Segoe UI", Roboto, sans-serif; overflow-wrap: anywhere;
}
ul { padding: 0; list-style: none; }
h1 { margin: .1rem 0 .4rem; font-size: 1.9rem; line-height: 1.2; letter-spacing: -.02em; }
h2 { margin: 2.25rem 0 .2rem; font-size: 1.2rem; letter-spacing: -.01em; }
code, .key { font: .82rem/1.6 ui-monospace, "SF Mono", Menlo, Consolas, monospace; }
footer { margin-top: 2.5rem; }
:focus-visible { outline: 2px solid var(--accent); outline-offset: -2px; }
.brand { color: var(--accent); font-weight: 700; }
.note { color: var(--soft); font-size: .875rem; }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 10px; overflow: hidden; }
.empty { margin-top: 1rem; padding: 3rem 1rem; text-align: center; }
section .card { margin-top: .8rem; }
aside {
  margin-top: 1.25rem; padding: .7rem 1rem; font-size: .875rem;
  background: var(--warn); border-left: 4px solid var(--warn-line); border-radius: 6px;
}

dl { display: grid; grid-template-columns: repeat(4, 1fr); gap: .75rem; margin-top: 1.25rem; }
dl .card { padding: .9rem 1.1rem; }
dt { color: var(--soft); font-size: .875rem; font-weight: 600; }
dt + dd { font-size: clamp(1.25rem, 3.1vw, 2rem); font-weight: 700; line-height: 1.3; letter-spacing: -.02em; }
dl .card:first-child dt + dd { color: var(--accent); }

#identical .row { grid-template-columns: minmax(0, 1fr) 6rem 6rem; align-items: baseline; }
#identical li.row { padding-block: .55rem; }
#identical li + li, #identical details, #identical details li { border-top: 1px solid var(--line); }
#identical li p + p { margin-top: .3rem; }
#identical .key { font-weight: 600; }
#identical .key > span { font-weight: 400; }
#identical summary { padding: .55rem 1rem; color: var(--accent); font-size: .875rem; }

#freed ul { padding: .6rem 1rem; }
#freed li { padding-block: .15rem; }
#freed code { display: block; padding: .5rem .7rem; background: var(--hover); border-radius: 6px; user-select: all; }

.row {
  display: grid; grid-template-columns: minmax(0, 1fr) 19rem 6rem 4.5rem 6rem; gap: .15rem .75rem;
  align-items: center; padding: .35rem 1rem; font-variant-numeric: tabular-nums;
}
.head { padding-block: .55rem; border-bottom: 1px solid var(--line); color: var(--soft); font-size: .78rem; }
.bytes, .share, .count { text-align: right; white-space: nowrap; }
b.bytes { font-weight: 600; }
.share, .count, .rest { color: var(--soft); }
.bar { width: 100%; height: .7rem; overflow: visible; fill: var(--bar); }
.rest .bar { fill: var(--rest); }
.rest .name { font-style: italic; }
.name { position: relative; padding-left: 1.1rem; overflow: hidden; white-space: pre; text-overflow: ellipsis; }
summary { cursor: pointer; list-style: none; }
summary::-webkit-details-marker { display: none; }
summary:hover { background: var(--hover); }
summary .name::before {
  content: ""; position: absolute; top: .55em; left: .1rem; width: .4rem; height: .4rem;
  border: solid var(--soft); border-width: 0 1.5px 1.5px 0; rotate: -45deg;
}
[open] > summary .name::before { top: .45em; rotate: 45deg; }
.card > .level { padding-block: .3rem; }
${[1, 2, 3, 4, 5, 6].map((depth) => `${'.level '.repeat(depth + 1)}.name { margin-left: ${depth * 0.9}rem; }`).join('\n')}

.search { display: flex; gap: 1rem; align-items: center; margin-top: .8rem; }
output { white-space: nowrap; }
input, button {
  padding: .5rem .9rem; background: var(--card); color: inherit; font: inherit;
  border: 1px solid var(--line); border-radius: 8px;
}
input { flex: 1; min-width: 0; }
button { display: block; margin: .8rem auto 0; cursor: pointer; }
.group { margin-top: -1px; border-top: 1px solid var(--line); }
.group > summary { padding-block: .5rem; }
.group ul { padding: .1rem 1rem .7rem 2.1rem; }
.group li { display: flex; justify-content: space-between; gap: 0 1rem; padding-block: .15rem; }
.key { min-width: 0; white-space: pre-wrap; overflow: hidden; }
.key > span, time { color: var(--soft); }
time { font-size: .82rem; white-space: nowrap; }
time em { margin-right: .3rem; color: var(--accent); font-style: normal; font-weight: 600; }

@media (max-width: 56rem) {
  .row { grid-template-columns: minmax(0, 1fr) 9rem 5rem 4rem 5.5rem; }
}
@media (max-width: 42rem) {
  body { padding: 1.5rem 1rem; }
  h1 { font-size: 1.5rem; }
  dl { grid-template-columns: 1fr 1fr; }
  .row { grid-template-columns: minmax(0, 1fr) 4.6rem minmax(2.8rem, auto); padding-inline: .75rem; }
  #identical .row { grid-template-columns: minmax(0, 1fr) 4.6rem; }
  .row .count, .head .bar { display: none; }
  .bar { grid-area: 2 / 1 / 3 / -1; height: .3rem; }
  .group li { flex-direction: column; }
}
`;

/** Searches and pages the groups. It only hides and opens what is already there, so the page also reads without it. */
export const SCRIPT = `
const PAGE = 25;
const FEW = 5;
const section = document.getElementById('groups');
if (section) {
  const [search, input, status, more] = ['.search', 'input', 'output', 'button'].map((s) => section.querySelector(s));
  const fold = (text) => text.normalize('NFC').toLowerCase();
  const groups = [...section.querySelectorAll('.group')].map((element) => ({
    element,
    text: fold([...element.querySelectorAll('.key')].map((key) => key.textContent).join(' ')),
  }));
  let limit = PAGE;
  const show = () => {
    const words = fold(input.value).split(' ').filter(Boolean);
    const matches = groups.filter(({ text }) => words.every((word) => text.includes(word)));
    for (const { element } of groups) element.hidden = true;
    for (const { element } of matches.slice(0, limit)) element.hidden = false;
    status.value = Math.min(limit, matches.length) + ' of ' + matches.length + (words.length ? ' matching' : '');
    more.hidden = matches.length <= limit;
    return matches;
  };
  input.addEventListener('input', () => {
    limit = PAGE;
    const matches = show();
    for (const { element } of matches) element.open = input.value !== '' && matches.length <= FEW;
  });
  more.addEventListener('click', () => {
    limit += 4 * PAGE;
    show();
  });
  search.hidden = false;
  show();
}
`;
