import assert from 'node:assert/strict';
import { findProgram, Program } from '../support/programs.js';
import { ANN, PASSWORDS, useScene } from './scene.js';

const LISTS = '<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"/>';

describe('curl --digest', () => {
  const { start } = useScene();

  for (const algorithm of ['SHA-256', 'MD5']) {
    it(`writes and reads an XCAP document with ${algorithm}`, async () => {
      const server = await start({ digestAlgorithm: [algorithm, 'MD5'] });
      const url = `${server.url('http')}/xcap/resource-lists/users/${ANN}/index`;
      const curl = async (user, ...flags) => {
        const usual = ['-qs', '--noproxy', '*', '--digest', '-u', user, '-w', ' %{http_code}', url];
        const program = new Program(findProgram('curl', 'curl'), [...usual, ...flags]);
        await program.exited;
        return program.output;
      };
      const put = ['-X', 'PUT', '-H', 'Content-Type: application/resource-lists+xml', '-d', LISTS];
      assert.match(await curl(`ann:${PASSWORDS[ANN]}`, ...put), / 201$/);
      assert.match(await curl(`${ANN.slice(4)}:${PASSWORDS[ANN]}`), /<resource-lists.* 200$/s);
      assert.match(await curl('ann:guess'), / 401$/);
    });
  }
});
