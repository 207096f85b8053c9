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
