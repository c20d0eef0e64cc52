// What differs between Node, Bun and Deno, which all get the Node build.

interface DenoGlobal {
  version: { deno: string };
  permissions: { querySync(permission: { name: 'env'; variable: string }): { state: string } };
}

const { Deno } = globalThis as { Deno?: DenoGlobal };

export const isDeno = Deno !== undefined;
export const isNode = !isDeno && !process.versions.bun;
/** Before 2.5, Deno never starts TLS on a socket that is already connected. */
export const isOldDeno = /^(1|2\.[0-4])\./.test(Deno?.version.deno ?? '');

/**
 * Loads one of Node's built-in modules when it is first needed. An `import` would load it at start-up, along with
 * everything that its lazy exports need, which slows a cold start.
 */
export const builtin: typeof process.getBuiltinModule = (name: string) => process.getBuiltinModule(name);

/** Reads an environment variable. Returns '' if it is unset, or if Deno would have to ask for permission. */
export function envVariable(name: string): string {
  if (Deno && Deno.permissions.querySync({ name: 'env', variable: name }).state !== 'granted') return '';
  return process.env[name]?.trim() ?? '';
}

/** Whether the runtime's own `fetch` follows HTTPS_PROXY and its like. */
export function followsProxyVariables(): boolean {
  return !isNode || usesNodeEnvProxy();
}

/** Whether Node's switch for proxy variables is on: NODE_USE_ENV_PROXY or --use-env-proxy. */
export function usesNodeEnvProxy(): boolean {
  if (!isNode) return false;
  // If the flag is given more than once, the last one wins. The command line comes after NODE_OPTIONS.
  const flag = [...envVariable('NODE_OPTIONS').split(/\s+/), ...process.execArgv].findLast((argument) =>
    /^--(no-)?use[-_]env[-_]proxy$/.test(argument),
  );
  if (flag) return !flag.startsWith('--no-');
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  return envVariable('NODE_USE_ENV_PROXY') === '1' && (major >= 24 || (major === 22 && minor >= 21));
}
