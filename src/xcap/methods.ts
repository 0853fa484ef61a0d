// What GET, PUT, DELETE (RFC 4825 §8) and PATCH (RFC 5789) do, once they are authorised.
import type { RequestBody } from './body.js';
import { checkConditions, type Conditions, isListed } from './conditions.js';
import type { Documents } from './documents.js';
import { notFound, type Representation } from './error.js';
import {
  deleteNode,
  noParent,
  patchDocument,
  putDocument,
  putNode,
  readNode,
} from './operations.js';
import type { TaskRunner } from './tasks/runner.js';
import { pathOf, type Target } from './uri.js';
import type { Version } from './version.js';

export interface XcapRequest extends Conditions {
  readonly target: Target;
  readonly body: RequestBody;
}

export interface XcapResponse {
  readonly status: number;
  readonly etag: string | undefined;
  readonly content?: Representation;
}

/** A patch's selectors cost at worst one parse of the document for each run of this many bytes. */
const PATCH_BYTES_PER_PARSE = 512;

export class Methods {
  readonly #tasks: TaskRunner;

  constructor(private readonly documents: Documents) {
    this.#tasks = documents.tasks;
  }

  async get(request: XcapRequest): Promise<XcapResponse> {
    const version = (await this.documents.get(request.target.key)) ?? notFound('document');
    const { etag } = version;
    const content = await this.#read(version, request.target);
    checkConditions({ ...request, ifNoneMatch: undefined }, version);
    if (isListed(request.ifNoneMatch, version, 'weak')) return { status: 304, etag };
    return { status: 200, etag, content };
  }

  async put(request: XcapRequest): Promise<XcapResponse> {
    const { target, body } = request;
    const { usage, key, selector, query } = target;
    let created = false;
    const { after } = await this.documents.change(key, async (version) => {
      const subdirectory = key.name.slice(0, key.name.lastIndexOf('/') + 1);
      if ((subdirectory && subdirectory !== usage.subdirectory) || (selector && !version)) {
        const directory = this.documents.root() + pathOf({ ...key, name: '' });
        throw noParent('document or directory', directory);
      }
      checkConditions(request, version);
      if (!selector || !version) {
        created = !version;
        const input = { key, type: usage.type, body };
        return this.#tasks.run(key.user, body.bytes.length, putDocument, input);
      }
      const cost = version.document.length + body.bytes.length;
      const input = { version, selector, body, root: this.documents.root(), query };
      const result = await this.#tasks.run(key.user, cost, putNode, input);
      created = result.created;
      return result.version;
    });
    return { status: created ? 201 : 200, etag: after?.etag };
  }

  async delete(request: XcapRequest): Promise<XcapResponse> {
    const { key, selector } = request.target;
    const { after } = await this.documents.change(key, async (version = notFound('document')) => {
      checkConditions(request, version);
      if (!selector) return undefined;
      return this.#tasks.run(key.user, version.document.length, deleteNode, { version, selector });
    });
    return { status: 200, etag: after?.etag };
  }

  async patch({ target: { key }, body, ifMatch, ifNoneMatch }: XcapRequest): Promise<XcapResponse> {
    const { length } = body.bytes;
    const { after } = await this.documents.change(key, (version) => {
      // Any step of a selector may visit every node, those that the patch has added too.
      const size = (version?.document.length ?? 0) + length;
      const cost = size * (1 + length / PATCH_BYTES_PER_PARSE);
      return this.#tasks.run(key.user, cost, patchDocument, {
        version,
        body,
        ifMatch,
        ifNoneMatch,
      });
    });
    return { status: 200, etag: after?.etag };
  }

  async #read(version: Version, { usage, selector }: Target): Promise<Representation> {
    const { user, document } = version;
    if (selector) return this.#tasks.run(user, document.length, readNode, { version, selector });
    // Encoding one large response is quick, but many in one turn of the event loop are not.
    await this.#tasks.pace(user, document.length);
    return { type: usage.type, text: document };
  }
}
