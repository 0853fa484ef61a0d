import { button, h } from './dom.js';
import { compareLines, type Line, linesOf } from './xml-lines.js';

/** More lines would make the page slow. */
const MAX_LINES = 3000;
/** Unchanged lines to show around a change. */
const CONTEXT = 3;

export function xmlView(xml: string, options?: { withoutDeclarations: boolean }): HTMLElement {
  return block(
    linesOf(xml, options)
      .slice(0, MAX_LINES + 1)
      .map(lineView),
  );
}

/** Two versions of a document with the change marked: together, or either one whole. */
export function changeView(before: string, after: string): HTMLElement {
  const lines = compareLines(linesOf(before), linesOf(after));
  const without = (change: Line['change']) => () =>
    lines
      .filter((line) => line.change !== change)
      .slice(0, MAX_LINES + 1)
      .map(lineView);
  const views = {
    Change: () => folded(lines),
    Before: without('added'),
    After: without('removed'),
  };
  const shown = h('div');
  const buttons = Object.entries(views).map(([label, rows]) =>
    button(label, () => {
      for (const each of buttons)
        each.setAttribute('aria-pressed', String(each.textContent === label));
      shown.replaceChildren(block(rows()));
    }),
  );
  buttons[0]?.click();
  const choice = h('div.segments', { role: 'group', 'aria-label': 'Version to show' }, buttons);
  return h('div.change', {}, choice, shown);
}

function folded(lines: readonly Line[]): HTMLElement[] {
  const rows: HTMLElement[] = [];
  let skipped: Line[] = [];
  const flush = (): void => {
    if (skipped.length > 1) rows.push(h('div.fold', {}, `${skipped.length} unchanged lines`));
    else rows.push(...skipped.map(lineView));
    skipped = [];
  };
  for (const [index, line] of lines.entries()) {
    if (rows.length > MAX_LINES) break;
    const near = lines.slice(Math.max(0, index - CONTEXT), index + CONTEXT + 1);
    if (near.some(({ change }) => change)) {
      flush();
      rows.push(lineView(line));
    } else skipped.push(line);
  }
  flush();
  return rows;
}

function block(rows: readonly HTMLElement[]): HTMLElement {
  const cut = rows.length > MAX_LINES && h('div.fold', {}, `only ${MAX_LINES} lines are shown`);
  return h('div.code.xml', {}, rows.slice(0, MAX_LINES), cut);
}

function lineView({ depth, tokens, change }: Line): HTMLElement {
  const tag = change === 'added' ? 'ins' : change === 'removed' ? 'del' : 'div';
  const line = h(
    `${tag}.line`,
    {},
    tokens.map(([kind, text]) => h(`span.${kind}`, {}, text)),
  );
  line.style.setProperty('--depth', String(Math.min(depth, 12)));
  return line;
}
