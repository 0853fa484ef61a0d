import { applyPatch, createPatch, PatchError } from '../src/patch/index.js';
import { parsePatch } from '../src/patch/parse.js';
import { PIDF_DIFF } from '../src/pidf/names.js';
import { applyPidfDiff, utf8Length } from '../src/pidf/partial.js';
import { presenceTree } from '../src/pidf/view.js';
import { serialize } from '../src/xml/serialize.js';
import { hasName, rootOf } from '../src/xml/tree.js';
import { copy } from './clipboard.js';
import { byId, fill, messageOf, setText } from './dom.js';
import { causeView, formatBytes } from './parts.js';
import { changeView, xmlView } from './xml-view.js';

const TARGET = `<presence xmlns="urn:ietf:params:xml:ns:pidf"
    entity="sip:alice@example.com">
  <tuple id="desk">
    <status><basic>open</basic></status>
    <contact>sip:alice@desk.example.com</contact>
  </tuple>
  <tuple id="mobile">
    <status><basic>closed</basic></status>
    <contact>tel:+15550100</contact>
  </tuple>
  <tuple id="laptop">
    <status><basic>closed</basic></status>
    <contact>sip:alice@laptop.example.com</contact>
  </tuple>
  <note>At my desk</note>
</presence>
`;
const PATCH = `<p:patch xmlns:p="urn:ietf:rfc:7351"
    xmlns="urn:ietf:params:xml:ns:pidf">
  <p:remove sel="*/tuple[@id='desk']" ws="before"/>
  <p:replace sel="*/tuple[@id='mobile']/status/basic">
    <basic>open</basic>
  </p:replace>
  <p:replace sel="*/note/text()">Out</p:replace>
</p:patch>
`;
const TITLES = {
  apply: ['Target', 'Patch', 'Result'],
  diff: ['Before', 'After', 'Patch'],
} as const;
type Mode = keyof typeof TITLES;

export class Playground {
  readonly #first = byId('first', HTMLTextAreaElement);
  readonly #second = byId('second', HTMLTextAreaElement);
  #mode: Mode = 'apply';
  #result: string | undefined;
  /** The text of the second pane in the mode that is not shown. */
  #otherModeText = applyPatch(TARGET, PATCH);

  constructor() {
    for (const area of [this.#first, this.#second])
      area.addEventListener('input', () => this.#run());
    for (const mode of ['apply', 'diff'] as const) {
      byId(`mode-${mode}`).addEventListener('click', () => this.#switchTo(mode));
    }
    byId('copy').addEventListener('click', () => copy(this.#result ?? '', byId('copy')));
    this.apply(TARGET, PATCH);
  }

  apply(target: string, patch: string): void {
    this.#switchTo('apply');
    [this.#first.value, this.#second.value] = [target, patch];
    this.#run();
  }

  #switchTo(mode: Mode): void {
    if (mode !== this.#mode)
      [this.#second.value, this.#otherModeText] = [this.#otherModeText, this.#second.value];
    this.#mode = mode;
    for (const each of Object.keys(TITLES)) {
      byId(`mode-${each}`).setAttribute('aria-pressed', String(each === mode));
    }
    const [first, second, result] = TITLES[mode];
    setText('first-title', first);
    setText('second-title', second);
    setText('result-title', result);
    this.#run();
  }

  #run(): void {
    const [first, second] = [this.#first.value, this.#second.value];
    const size = (text: string) => formatBytes(utf8Length(text));
    const output = byId('result');
    try {
      if (this.#mode === 'apply') {
        this.#result = patched(first, second);
        fill(output, changeView(first, this.#result));
        setText('verdict', `Applied: ${size(this.#result)}`);
      } else {
        this.#result = createPatch(first, second);
        fill(output, xmlView(this.#result));
        setText('verdict', `${size(this.#result)} in place of ${size(second)}`);
      }
    } catch (error) {
      this.#result = undefined;
      const { code, operation } = error instanceof PatchError ? error : {};
      const title = code ? 'The patch fails' : 'A document cannot be read';
      fill(output, causeView(title, { message: messageOf(error), code, operation }));
      setText('verdict', 'Failed');
    }
    byId('copy').hidden = this.#result === undefined;
  }
}

/** A pidf-diff is applied as the server would, with the rules that RFC 5262 adds. */
function patched(target: string, patch: string): string {
  const root = rootOf(parsePatch(patch, { doctype: 'keep' }));
  if (!hasName(root, PIDF_DIFF, 'pidf-diff')) return applyPatch(target, patch);
  return serialize(applyPidfDiff(presenceTree(target), root));
}
