import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const project = (name, include, timeout) => ({
  extends: true,
  test: { name, include: [include], testTimeout: timeout, hookTimeout: timeout },
});

export default defineConfig({
  resolve: { alias: { 'oidc-discovery-client': fileURLToPath(new URL('src/index.ts', import.meta.url)) } },
  test: {
    unstubEnvs: true,
    // oidc-provider warns of its development settings each time it starts.
    onConsoleLog: (text) => !text.includes('oidc-provider WARNING'),
    projects: [
      project('main', 'test/*.test.js', 30_000),
      project('services', 'test/services/*.test.js', 30_000),
      project('package', 'test/package/*.test.js', 600_000),
    ],
  },
});
