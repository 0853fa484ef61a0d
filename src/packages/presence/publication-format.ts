import type { CurrentState, PublicationFormat } from '../../events/package.js';
import { type Body, detachBody } from '../../sip/message/body.js';
import type { TaskRunner } from '../../xcap/tasks/runner.js';
import type { TaskContext } from '../../xcap/tasks/task.js';
import { readFolded } from '../../xml/folded.js';
import { MAX_DEPTH } from '../../xml/limits.js';
import { serialize } from '../../xml/serialize.js';
import type { XmlDocument } from '../../xml/tree.js';
import { parseStored } from '../xml-body.js';
import type { FormatLimits } from './formats/body-format.js';
import { FORMATS } from './formats/index.js';

const READABLE = new Map(FORMATS.filter((each) => 'read' in each).map((each) => [each.type, each]));

/** What a presence PUBLISH may carry (RFC 3903). Every format is stored as PIDF. */
export function presenceFormat(
  limits: FormatLimits,
  tasks: TaskRunner,
): PublicationFormat<XmlDocument> {
  return {
    event: 'presence',
    types: [...READABLE.keys()],
    read: readStoredPresence,
    write: serialize,
    apply: (body, current) => apply(body, current, limits),
    applyOnThread: (resource, body, document) =>
      tasks.run(resource, Infinity, publishedPresence, { body: detachBody(body), document }),
  };
}

export function readStoredPresence(document: string): XmlDocument {
  return readFolded(document, MAX_DEPTH) ?? parseStored(document);
}

/** The task that gives the document after a PUBLISH. */
export function publishedPresence(
  { body, document }: { body: Body; document: string | undefined },
  { limits }: TaskContext,
): string {
  const current = document && { etag: '', state: readStoredPresence(document) };
  return serialize(apply(body, current || undefined, limits));
}

function apply(
  body: Body,
  current: CurrentState<XmlDocument> | undefined,
  limits: FormatLimits,
): XmlDocument {
  const document = READABLE.get(body.type)?.read?.(body, current, limits);
  if (!document) throw new Error(`${body.type} is not one of the types of this format`);
  return document;
}
