// Sends the empty POST to a token endpoint, as seldom as possible. Authelia, for one, counts refused token requests by
// IP address and then refuses the app's real logins too. Any customer can start checks of another's provider.
import { abortable } from '../common/abort.js';
import { BoundedMap } from '../common/bounded-map.js';
import { withoutFinalDot } from '../common/url.js';
import type { DiscoveryClient, DiscoveryError } from '../index.js';
import { asResult, isFailure } from './attempt.js';
import { plainFetch, type Subject } from './subject.js';
import { hasPassed, readTokenAnswer, type TokenAnswer } from './token-endpoint.js';

const EMPTY_POST = {
  method: 'POST',
  headers: { 'content-type': 'application/x-www-form-urlencoded', accept: 'application/json' },
  body: '',
  redirect: 'manual',
} as const;
const REMEMBERED_MS = 3_600_000;
const MAX_ENDPOINTS = 10_000;
const MAX_URL_CHARACTERS = 2_000_000;

/** Times are on the client's clock. */
type Probe =
  | { readonly until: number; readonly passed: TokenAnswer }
  | { readonly until: number; readonly pending: Promise<TokenAnswer | DiscoveryError> };

const probesByClient = new WeakMap<DiscoveryClient, BoundedMap<Probe>>();

/** An endpoint that has passed within the last hour is not asked again, and concurrent checks share one POST. */
export async function askTokenEndpoint(
  { appClient: client, options }: Subject,
  url: string,
): Promise<{ answer: TokenAnswer | DiscoveryError; isRemembered: boolean }> {
  const probes =
    probesByClient.get(client) ??
    new BoundedMap<Probe>(MAX_ENDPOINTS, MAX_URL_CHARACTERS, (_, key) => key.length);
  probesByClient.set(client, probes);
  const key = endpointKey(new URL(url));
  const known = probes.get(key);
  const current = known && known.until > client.now() ? known : undefined;
  if (current && 'passed' in current) return { answer: current.passed, isRemembered: true };

  function send() {
    // The POST gets no signal. Once it is sent it has counted, so its answer must be remembered after an abort too.
    const pending = post(client, url, options.untrusted).then((answer) => {
      if (isFailure(answer) || !hasPassed(answer)) probes.delete(key);
      // The clone keeps the reason from holding on to the whole body that it was cut from.
      else probes.put(key, { until: client.now() + REMEMBERED_MS, passed: structuredClone(answer) });
      return answer;
    });
    // On workerd a promise dies with the request that made it, so a pending probe must expire.
    probes.put(key, { until: client.now() + client.timeoutMs, pending });
    return pending;
  }
  return { answer: await abortable(options.signal, () => current?.pending ?? send()), isRemembered: false };
}

async function post(client: DiscoveryClient, url: string, untrusted: boolean | undefined) {
  const response = await plainFetch(client.scratch(), { untrusted })(url, EMPTY_POST).catch(asResult);
  if (!isFailure(response)) return readTokenAnswer(response);
  // The status arrived, but the body was too large or broke off. That is no OAuth error, so it counts as a page.
  return response.status ? ({ status: response.status, body: 'page' } as const) : response;
}

/** A customer could spell another provider's endpoint in many forms to cause more POSTs. Those all get one key. */
function endpointKey({ protocol, hostname, port, pathname }: URL): string {
  const path = pathname
    .replace(/%([0-7][\da-f])/gi, (_escape, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
    .replace(/;[^/]*/g, '')
    .replace(/\/{3,}/g, '//');
  return `${protocol}//${withoutFinalDot(hostname)}:${port}${path.toLowerCase()}`;
}
