import type { DocumentSource } from '../xcap/source.js';
import type { Core } from './core.js';

export function wireLists(_core: Core, _documents: DocumentSource): void {}
