// DOM helpers. They build only elements and text nodes, so a string never becomes markup.

export type Child = Node | string | false | undefined | readonly Child[];
type Attributes = Readonly<Record<string, string | number | undefined>>;

/** `name` is a tag, or a tag and its classes: `span.chip.red`. */
export function h(name: string, attributes: Attributes = {}, ...children: Child[]): HTMLElement {
  const [tag = 'div', ...classes] = name.split('.');
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (value !== undefined) element.setAttribute(key, String(value));
  }
  append(element, children);
  return element;
}

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren();
  append(parent, children);
}

function append(parent: Element, child: Child): void {
  if (!child) return;
  if (typeof child === 'string' || child instanceof Node) parent.append(child);
  else for (const each of child) append(parent, each);
}

export function button(label: string, action: () => void, attributes?: Attributes): HTMLElement {
  const element = h('button', attributes, label);
  element.addEventListener('click', action);
  return element;
}

export function byId(id: string): HTMLElement;
export function byId<Kind extends HTMLElement>(id: string, kind: new () => Kind): Kind;
export function byId(id: string, kind: new () => HTMLElement = HTMLElement): HTMLElement {
  const element = document.getElementById(id);
  if (element instanceof kind) return element;
  throw new Error(`The page has no #${id}`);
}

/** Skips an unchanged text, so that a screen reader does not announce it again. */
export function setText(id: string, text: string): void {
  const element = byId(id);
  if (element.textContent !== text) element.textContent = text;
}

/** Runs `change`, and restores the focus to the element that then has the same `data-key`. */
export function keepingFocus(parent: Element, change: () => void): void {
  const focused = parent.contains(document.activeElement) ? document.activeElement : null;
  change();
  const key = focused?.getAttribute('data-key');
  if (!key || document.activeElement === focused) return;
  const replacement = parent.querySelector<HTMLElement>(`[data-key="${CSS.escape(key)}"]`);
  replacement?.focus({ preventScroll: true });
}

/** Runs a user's action, and shows any error in the alert bar until the next action or view. */
export function attempt(job: () => Promise<unknown>): void {
  byId('alert').hidden = true;
  job().catch((error: unknown) => showAlert(messageOf(error)));
}

export function showAlert(text: string): void {
  Object.assign(byId('alert'), { textContent: text, hidden: false });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
