import { vi } from 'vitest';
import { runCommand } from '../../src/cli/command.js';
import { tempFile } from '../support/run.js';
import { authority, startServer } from '../support/server.js';

/** Runs the command in this process, which is many times faster than starting one. */
export async function runHere(args, { env, stdin, ...terminal } = {}) {
  const unset = {
    https_proxy: '',
    HTTPS_PROXY: '',
    http_proxy: '',
    HTTP_PROXY: '',
    no_proxy: '',
    NO_COLOR: '',
    COLUMNS: '',
  };
  for (const [name, value] of Object.entries({ ...unset, ...env })) vi.stubEnv(name, value);
  const result = { stdout: '', stderr: '' };
  const output = (name) => ({ ...terminal, write: (text) => (result[name] += text) });
  const status = await runCommand(args, output('stdout'), output('stderr'), stdin);
  return { status, ...result };
}

export const trustingCa = () => ['--ca', tempFile(authority.ca)];
export const cli = (...args) => runHere([...trustingCa(), ...args]);
export const start = (options) => startServer({ name: '127.0.0.1', ...options });
export const unwrapped = (text) => text.replace(/\s+/g, ' ');
