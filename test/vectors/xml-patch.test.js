import assert from 'node:assert/strict';
import { XMLSerializer } from '@xmldom/xmldom';
import { applyPatch } from '../../dist/patch/index.js';
import { parseXml } from '../../dist/xml/parse.js';
import { rootOf } from '../../dist/xml/tree.js';
import { canonical, dom, roundTrip } from '../patch/support.js';
import { describeVectors, listVectors, readVector } from './folder.js';

describeVectors('RFC 5261 appendix A', () => {
  for (const name of listVectors('xml-patch')) {
    it(`${name} applies, and can be made again`, () => {
      const [target, diff, result] = ['target', 'diff', 'result'].map((file) =>
        readVector(`xml-patch/${name}/${file}.xml`, 'utf8'),
      );
      assert.equal(canonical(applyPatch(target, diff)), canonical(result));
      const written = new XMLSerializer().serializeToString(applyPatch(dom(target), diff));
      assert.equal(canonical(written), canonical(result));
      assert.ok(roundTrip(target, result).length <= rootOf(parseXml(diff)).children.length);
    });
  }
});
