// A new process: imports one package, discovers once, and prints where the milliseconds went.
const name = process.argv[2];
const started = performance.now();
const library = await import(name);
const imported = performance.now();

const { createRequire } = await import('node:module');
const loadedUndici = Object.keys(createRequire(import.meta.url).cache).some((path) =>
  path.includes('/undici/'),
);

const { ISSUER } = process.env;
if (name === 'openid-client') await library.discovery(new URL(ISSUER), 'app');
if (name === 'oidc-discovery-client') await library.discover(ISSUER);
const total = performance.now();
console.log(
  JSON.stringify({ node: started, import: imported - started, call: total - imported, total, loadedUndici }),
);
process.exit();
