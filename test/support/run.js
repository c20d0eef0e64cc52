import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** This process's environment without proxy and colour settings, which would change what is tested. */
export const plainEnv = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(https?_proxy|no_proxy|no_color|force_color)$/i.test(name),
  ),
);

/** Runs a program to its end. One that does not exit by itself is killed, and has the status `null`. */
export function run(file, args, { env, ...options } = {}) {
  return new Promise((resolve) => {
    execFile(
      file,
      args,
      { timeout: 25_000, ...options, env: { ...plainEnv, ...env } },
      (error, stdout, stderr) => resolve({ status: error ? error.code : 0, stdout, stderr }),
    );
  });
}

export const runNode = (args, options) => run(process.execPath, args, options);

/** A folder that is removed when the test ends. */
export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'oidc-discovery-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function tempFile(content) {
  const path = join(tempFolder(), 'file');
  writeFileSync(path, content);
  return path;
}
