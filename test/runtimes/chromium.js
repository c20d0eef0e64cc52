import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { plainEnv, tempFile, tempFolder } from '../support/run.js';
import { authority } from '../support/server.js';
import { installed } from './installed.js';

/** A browser that trusts the test CA, and resolves only op.test and localhost. */
export async function launchChromium() {
  const HOME = tempFolder();
  mkdirSync(join(HOME, '.pki/nssdb'), { recursive: true });
  execFileSync('certutil', [
    '-d',
    `sql:${HOME}/.pki/nssdb`,
    '-A',
    '-t',
    'C,,',
    '-n',
    'test',
    '-i',
    tempFile(authority.ca),
  ]);
  const { chromium } = createRequire(import.meta.url)(installed('playwright-core'));
  const browser = await chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: [
      '--disable-background-networking',
      '--disable-quic',
      '--host-resolver-rules=MAP op.test 127.0.0.1, MAP localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
    env: { ...plainEnv, HOME },
  });
  onTestFinished(() => browser.close());
  return browser;
}
