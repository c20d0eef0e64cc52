import { setUp } from '../support/client.js';
import { createSigner } from '../support/tokens.js';

export const [A, B] = [await createSigner('ES256', 'a'), await createSigner('ES256', 'b')];
export const unknown = (kid = 'unknown') => ({ alg: 'ES256', kid });
export const setOf = (signers, cacheControl) => ({
  json: { keys: signers.map(({ jwk }) => jwk) },
  headers: cacheControl && { 'cache-control': cacheControl },
});
export const count = (op, path = '/jwks') => op.requests.filter((request) => request.path === path).length;

export async function warm(cacheControl, options) {
  const setup = await setUp(options);
  setup.op.route('/jwks', setOf([A], cacheControl));
  const keys = setup.client.keysFor(setup.op.issuer);
  return { ...setup, keys, good: await keys(A.header) };
}

/** Holds replies at a path back, each as it is now, until the returned function is called. */
export function holdAt(op, reply, path = '/jwks') {
  let release;
  const released = new Promise((resolve) => {
    release = () => resolve(reply);
  });
  op.route(path, () => released);
  return release;
}
