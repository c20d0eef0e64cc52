import { ALGORITHMS } from '../common/algorithms.js';
import { isObject } from '../common/guards.js';
import { parseUrl } from '../common/url.js';
import { type Checks, checkOptions, wrongOption } from '../errors/options.js';
import { createInvalidTokens, type InvalidTokens } from './invalid-tokens.js';
import { createRoutes, unknownUrl, withRouteTest } from './routes.js';
import { createSigningKey, type SigningKey } from './signing-key.js';
import { nowInSeconds } from './token.js';

/**
 * Options of `createTestProvider`.
 * @example const options: TestProviderOptions = { issuer, alg: 'ES256', headers: { 'cache-control': 'no-store' } };
 */
export interface TestProviderOptions {
  /** The issuer that your app is set up with. Its host need not exist. */
  issuer: string;
  /** The algorithm of its keys. @defaultValue `'RS256'` */
  alg?: string | undefined;
  /** Members to add to its metadata, or to replace there. The keys are served at its `jwks_uri`. */
  metadata?: Readonly<Record<string, unknown>> | undefined;
  /** Headers of its successful responses, such as `cache-control`. */
  headers?: Readonly<Record<string, string>> | undefined;
}

/**
 * An OpenID Provider in memory. It answers for its metadata, its JWKS and WebFinger on its host.
 * @example const op: TestProvider = await createTestProvider({ issuer });
 */
export interface TestProvider {
  readonly issuer: string;
  /** The URL of each request that it has answered, oldest first. */
  readonly requests: string[];
  /** Answers on the provider's own origins, with 404 for an unknown path. It rejects for any other origin. */
  fetch(input: string | URL | { readonly url: string }, init?: unknown): Promise<Response>;
  /**
   * A JWT from the newest key. `iss`, `iat` and `exp` (in an hour) are filled in unless given.
   * `header` adds to its header, as in `{ typ: 'at+jwt' }`.
   */
  sign(claims?: object, header?: object): Promise<string>;
  /** Tokens that every sound API refuses. Each differs in one fault from what `sign` gives for the same claims. */
  invalidTokens(claims?: object): Promise<InvalidTokens>;
  /** Publishes a new key and signs with it from now on. `keepOld: false` withdraws the earlier keys. */
  rotate(options?: { keepOld?: boolean | undefined }): Promise<void>;
  /** Answers every request with this status, by default 503, until `recover()`. */
  fail(status?: number): void;
  recover(): void;
}

const ISSUER_RULE = "a URL, such as 'https://op.example'";
const CHECKS: Checks<TestProviderOptions> = {
  issuer: [
    ISSUER_RULE,
    (value) => typeof value === 'string' && /^https?:\/\//i.test(value) && parseUrl(value) !== undefined,
  ],
  alg: ['an algorithm with a public key, such as RS256, ES256 or EdDSA', (value) => ALGORITHMS.has(value)],
  metadata: ['an object', isObject],
  headers: ['an object', isObject],
};
const TOKEN_LIFETIME_SECONDS = 3600;

/**
 * Makes a provider with a new key. Pass it to `createTestClient`.
 *
 * @example
 * ```ts
 * const op = await createTestProvider({ issuer });
 * setDefaultClient(createTestClient([op]));
 * const expired = await op.sign({ aud: audience, exp: 1 });
 * ```
 */
export async function createTestProvider(options: TestProviderOptions): Promise<TestProvider> {
  checkOptions(options, CHECKS);
  const { issuer, alg = 'RS256', metadata = {}, headers = {} } = options;
  if (issuer === undefined) throw wrongOption('issuer', ISSUER_RULE);
  let key = await createSigningKey(alg);
  let published = [key.jwk];
  let unpublishedKey: SigningKey | undefined;
  let failure: number | undefined;
  const requests: string[] = [];
  const { replyTo, hasRoute } = createRoutes(issuer, alg, metadata, () => ({ keys: published }));

  function withDefaults(claims: object | undefined): object {
    const iat = nowInSeconds();
    return { iss: issuer, iat, exp: iat + TOKEN_LIFETIME_SECONDS, ...claims };
  }

  return {
    issuer,
    requests,
    ...withRouteTest(hasRoute),
    async fetch(input) {
      const url = new URL(typeof input === 'object' && 'url' in input ? input.url : input);
      const reply = replyTo(url);
      if (!reply) throw unknownUrl([issuer]);
      requests.push(url.href);
      if (failure) return new Response(null, { status: failure });
      const response = new Response(JSON.stringify(reply.json), {
        status: reply.status,
        headers: { 'content-type': reply.type, 'access-control-allow-origin': '*' },
      });
      if (response.ok) for (const [name, value] of Object.entries(headers)) response.headers.set(name, value);
      return response;
    },
    sign: (claims, header) => key.sign(withDefaults(claims), header),
    async invalidTokens(claims) {
      unpublishedKey ??= await createSigningKey(alg);
      return createInvalidTokens(key, unpublishedKey, withDefaults(claims));
    },
    async rotate({ keepOld = true } = {}) {
      key = await createSigningKey(alg);
      published = keepOld ? [key.jwk, ...published] : [key.jwk];
    },
    fail(status = 503) {
      if (!Number.isInteger(status) || status < 400 || status > 599)
        throw new TypeError('fail takes an HTTP status from 400 to 599.');
      failure = status;
    },
    recover() {
      failure = undefined;
    },
  };
}
