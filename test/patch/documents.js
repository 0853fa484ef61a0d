// Random documents, and random changes to them, from few enough names and values that they collide.
import fc from 'fast-check';

const PREFIXES = ['', 'a', 'b', 'p'];
const URIS = ['urn:x', 'urn:y', 'urn:ietf:rfc:7351'];
const VALUES = [
  '1',
  '2',
  "it's",
  '&quot;q&quot;',
  "'&quot;",
  '',
  ' ',
  'a&#10;b&#9;',
  ']/[',
  '😀&lt;',
];
const TEXTS = ['\n', '\n  ', ' ', 'one', 'two', '&amp;&#13;', ']]&gt;', '<![CDATA[<c>]]>', 'é😀'];

const declaration = fc.oneof(
  { weight: 6, arbitrary: fc.tuple(fc.constantFrom(...PREFIXES), fc.constantFrom(...URIS)) },
  fc.constant(['', '']),
);
const attribute = fc.record({
  prefix: fc.constantFrom('', '', '', 'a', 'b', 'xml'),
  local: fc.constantFrom('id', 'id', 'name', 'k'),
  value: fc.constantFrom(...VALUES),
});
const misc = fc.constantFrom('<!--c-->', '<!-- d -->', '<?t?>', '<?t x?>', '<?u y?>');
const tag = {
  prefix: fc.constantFrom('', ...PREFIXES),
  local: fc.constantFrom('e', 'e', 'f', 'text'),
  declarations: fc.oneof(fc.constant([]), fc.array(declaration, { maxLength: 3 })),
  attributes: fc.array(attribute, { maxLength: 3 }),
};

function elementOfDepth(depth, maxLength = 5) {
  return fc.record({ ...tag, children: fc.array(nodeOfDepth(depth - 1), { maxLength }) });
}

function nodeOfDepth(depth) {
  const leaves = [{ weight: 3, arbitrary: fc.constantFrom(...TEXTS) }, misc];
  return depth === 0
    ? fc.oneof(...leaves)
    : fc.oneof(...leaves, { weight: 5, arbitrary: elementOfDepth(depth) });
}

function modelWith(root) {
  const beside = fc.array(misc, { maxLength: 2 });
  return fc.record({ prolog: beside, root, epilog: beside });
}

const model = modelWith(elementOfDepth(3));
const wideModel = modelWith(
  fc.record({ ...tag, children: fc.array(nodeOfDepth(1), { minLength: 700, maxLength: 900 }) }),
);

const change = fc.record({
  kind: fc.constantFrom('insert', 'insert', 'delete', 'move', ...Object.keys(tag)),
  element: fc.nat(),
  from: fc.nat(),
  to: fc.nat(),
  node: nodeOfDepth(1),
  tag: fc.record(tag),
});

function elementsOf(node) {
  return typeof node === 'string' ? [] : [node, ...node.children.flatMap(elementsOf)];
}

function changed(original, changes) {
  const copy = structuredClone(original);
  for (const { kind, element, from, to, node, tag: parts } of changes) {
    const elements = elementsOf(copy.root);
    const target = element % 4 === 0 ? copy.root : elements[element % elements.length];
    const { children } = target;
    const taken =
      kind === 'delete' || kind === 'move' ? children.splice(from % (children.length || 1), 1) : [];
    if (kind === 'insert') children.splice(to % (children.length + 1), 0, structuredClone(node));
    if (kind === 'move') children.splice(to % (children.length + 1), 0, ...taken);
    if (kind in parts) target[kind] = parts[kind];
  }
  return copy;
}

/** A prefix that is not in scope is dropped, so that every model makes a well-formed document. */
function write(node, outer) {
  if (typeof node === 'string') return node;
  const own = new Map(node.declarations);
  const scope = new Map([...outer, ...own]);
  const qualify = ({ prefix, local }) =>
    prefix && scope.has(prefix) ? `${prefix}:${local}` : local;
  const attributes = new Map(
    node.attributes.map((each) => [
      `${(each.prefix && scope.get(each.prefix)) || ''} ${each.local}`,
      ` ${qualify(each)}="${each.value}"`,
    ]),
  );
  const declarations = [...own].map(([prefix, uri]) => ` xmlns${prefix && `:${prefix}`}="${uri}"`);
  const content = node.children.map((child) => write(child, scope)).join('');
  return `<${qualify(node)}${[...declarations, ...attributes.values()].join('')}>${content}</${qualify(node)}>`;
}

function toXml({ prolog, root, epilog }) {
  return [...prolog, write(root, [['xml', 'xml']]), ...epilog].join('\n');
}

function relatives(models, changes) {
  return fc
    .tuple(models, fc.array(change, changes))
    .map(([a, list]) => [toXml(a), toXml(changed(a, list))]);
}

export const document = model.map(toXml);
export const documentPair = fc.oneof(
  { weight: 3, arbitrary: relatives(model, { minLength: 1, maxLength: 5 }) },
  fc
    .tuple(model, model)
    .map(([a, b]) => [toXml(a), toXml({ ...b, root: { ...a.root, children: b.root.children } })]),
  fc.tuple(document, document),
);
/** Wide enough, and changed often enough, for the siblings to be indexed. */
export const widePair = relatives(wideModel, { minLength: 100, maxLength: 200 });
