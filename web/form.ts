// Forms in a modal dialog. No reload touches a dialog, so what is typed stays, as does the focus.
import { button, h, messageOf, showAlert } from './dom.js';

export interface Field<Name extends string> {
  /** Also the name by which the API's errors refer to the field. */
  readonly name: Name;
  readonly label: string;
  readonly value?: string | undefined;
  readonly hint?: string;
  /** Makes a menu of these values, with their labels. */
  readonly choices?: readonly (readonly [value: string, label: string])[];
  /** Makes a text area. */
  readonly rows?: number;
  readonly attributes?: Readonly<Record<string, string | number>>;
}

interface Form<Name extends string> {
  readonly title: string;
  readonly text?: string;
  readonly fields?: readonly Field<Name>[];
  /** The label of the button that submits. */
  readonly action: string;
  readonly isRemoval?: boolean;
  submit(values: Record<Name, string>): Promise<unknown>;
}

const edits = new EventTarget();

/** `listener` hears whenever this page has changed something on the server. */
export function onEdit(listener: () => void): void {
  edits.addEventListener('edit', listener);
}

export function announceEdit(): void {
  edits.dispatchEvent(new Event('edit'));
}

export function addressField(example: string, hint: string): Field<'uri'> {
  const attributes = { required: '', placeholder: example, inputmode: 'email' };
  return { name: 'uri', label: 'Address', hint, attributes };
}

export function openForm<Name extends string>(form: Form<Name>): void {
  // A form may open only after a request, so a double click could otherwise open two.
  if (document.querySelector('dialog')) return;
  const { title, text, fields = [], action, isRemoval } = form;
  const alert = h('p', { id: 'form-error', role: 'alert', hidden: '' });
  const cancel = button('Cancel', () => dialog.close(), { type: 'button' });
  const element = h(
    'form',
    { autocomplete: 'off' },
    h('h2', { id: 'form-title' }, title),
    text && h('p', { id: 'form-text' }, text),
    fields.map(fieldView),
    alert,
    h('div.actions', {}, cancel, h(`button.primary${isRemoval ? '.danger' : ''}`, {}, action)),
  ) as HTMLFormElement;
  const labels = { 'aria-labelledby': 'form-title', 'aria-describedby': text && 'form-text' };
  const dialog = h('dialog', labels, element) as HTMLDialogElement;

  let isSending = false;
  async function send(): Promise<void> {
    [isSending, alert.hidden] = [true, true];
    try {
      await form.submit(Object.fromEntries(new FormData(element)) as Record<Name, string>);
      dialog.close();
      announceEdit();
    } catch (error) {
      // The user may have closed the form while the request was under way.
      if (!dialog.open) return showAlert(`${title}: ${messageOf(error)}`);
      alert.textContent = blame(messageOf(error), fields, element);
      alert.hidden = false;
    }
    isSending = false;
  }
  element.addEventListener('submit', (event) => {
    event.preventDefault();
    if (!isSending) void send();
  });
  show(dialog);
  if (isRemoval) cancel.focus();
}

/** A reload may replace the button that opened the dialog, so the focus returns by `data-key`. */
function show(dialog: HTMLDialogElement): void {
  const key = document.activeElement?.getAttribute('data-key');
  dialog.addEventListener('close', () => {
    dialog.remove();
    if (key) document.querySelector<HTMLElement>(`[data-key="${CSS.escape(key)}"]`)?.focus();
  });
  document.body.append(dialog);
  dialog.showModal();
}

function fieldView({ name, label, value = '', hint, choices, rows, attributes }: Field<string>) {
  const id = `field-${name}`;
  const common = { id, name, 'aria-describedby': hint && `${id}-hint`, ...attributes };
  const typed = { spellcheck: 'false', autocapitalize: 'off', ...common };
  const options = choices?.map(([each, text]) =>
    h('option', { value: each, selected: each === value ? '' : undefined }, text),
  );
  return h(
    'div.field',
    {},
    h('label', { for: id }, label),
    options && h('select', common, options),
    !options && (rows ? h('textarea', { rows, ...typed }, value) : h('input', { value, ...typed })),
    hint && h('p.hint', { id: `${id}-hint` }, hint),
  );
}

/** Marks the field that an error such as "members.2.uri: …" names, and words the error for it. */
function blame(message: string, fields: readonly Field<string>[], form: HTMLFormElement): string {
  for (const marked of form.querySelectorAll('[aria-invalid]')) marked.ariaInvalid = null;
  const [, name, index, reason] = /^(\w+)(?:\.(\d+))?[.\w]*: (.*)/s.exec(message) ?? [];
  const field = fields.find((each) => each.name === name);
  const control = field && form.querySelector<HTMLInputElement>(`#field-${field.name}`);
  if (!field || !control) return message;
  control.ariaInvalid = 'true';
  control.focus();
  const line = index && linesIn(control.value)[Number(index)];
  return `${field.label}${line ? `, “${line}”` : ''}: ${reason}`;
}

/** The lines of a text area that are not blank. */
function linesIn(text: string): string[] {
  return text.split('\n').flatMap((line) => line.trim() || []);
}

/**
 * The lines of the field `name`. A second address on a line is refused, since it would be lost as
 * a name or a URI parameter. A line that is `known` from the server is taken as it is.
 */
export function addressesIn(
  name: string,
  text: string,
  known?: ReadonlyMap<string, unknown>,
): string[] {
  const lines = linesIn(text);
  const index = lines.findIndex((line) => /^(tel:|[^@]*@).*\S@\S/.test(line) && !known?.has(line));
  if (index >= 0) throw new Error(`${name}.${index}: write one address on each line`);
  return lines;
}
