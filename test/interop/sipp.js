import { findProgram, freePort, Program } from '../support/programs.js';

/** Runs SIPp on loopback in the folder `cwd`, until the test that gave its `defer` ends. */
export async function startSipp(flags, { cwd, port, defer }) {
  const args = [
    [flags, '-nostdin', '-i', '127.0.0.1', '-bind_local', '-p', port ?? (await freePort())],
    ['-mp', await freePort(), '-ci', '127.0.0.1', '-cp', await freePort()],
  ];
  const sipp = new Program(findProgram('sipp', 'sip-tester'), args.flat(3).map(String), { cwd });
  defer(() => sipp.stop());
  return sipp;
}
