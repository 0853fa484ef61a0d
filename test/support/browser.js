import { chromium } from 'playwright-core';
import { findProgram } from './programs.js';

const FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  // No name resolves, so that the browser can reach nothing but loopback.
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
];

/** A Playwright `Browser` on headless Chromium: `CHROMIUM`, or the one on PATH. Close it after. */
export function launchBrowser() {
  const executablePath = process.env.CHROMIUM ?? findProgram('chromium', 'chromium');
  return chromium.launch({ executablePath, args: FLAGS });
}
