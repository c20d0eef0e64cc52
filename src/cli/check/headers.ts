// What the documents' response headers tell: the provider's time, and who may read them in a browser.
import { plainFetch } from '../find.js';
import { inWords, type Result, resultsOf, type Subject } from './result.js';

const PAGE_ORIGIN = 'https://app.example';
// openid-client allows 30 s by default, and jose none.
const FAILING_SKEW_MS = 30_000;
const NOTABLE_SKEW_MS = 5000;
const [clock, cors] = [resultsOf('clock'), resultsOf('cors')];

interface Probe {
  readonly url: string;
  readonly sentAt: number;
  readonly receivedAt: number;
  readonly headers: Headers;
}

export async function checkClockAndCors({ discovery, call, found, steps }: Subject): Promise<Result[]> {
  const fetch = plainFetch(discovery, call);
  // A redirect on the way needs the CORS header too.
  const hops = steps
    .filter(({ error, challenge }) => !error && challenge === undefined)
    .map(({ url }) => url);
  const metadataUrl = hops.at(-1) ?? found.provider.issuer;
  const home = new URL(call.options.metadataUrl ?? found.again[0]).origin;

  async function probe(url: string): Promise<Probe> {
    const own = !call.options.untrusted && new URL(url).origin === home ? call.client.headers : {};
    const sentAt = Date.now();
    const { headers } = await fetch(url, { headers: { ...own, origin: PAGE_ORIGIN }, redirect: 'manual' });
    return { url, sentAt, receivedAt: Date.now(), headers };
  }

  // The steps hold the redirects of the other documents.
  async function probeEachHop(url: string, hopsLeft = 5): Promise<Probe[]> {
    const first = await probe(url);
    const next = first.headers.get('location');
    return next && hopsLeft > 0
      ? [first, ...(await probeEachHop(new URL(next, url).href, hopsLeft - 1))]
      : [first];
  }

  const { jwks } = found.provider.endpoints;
  const others = [...new Set(hops)].filter((url) => url !== metadataUrl).map(probe);
  const [metadata, ...rest] = await Promise.allSettled([
    probe(metadataUrl),
    ...others,
    jwks ? probeEachHop(jwks) : [],
  ]);
  if (metadata.status === 'rejected') {
    const [cause, fix] = inWords(metadata.reason, call);
    return [clock, cors].map(({ note }) => note(`Not checked. ${cause}`, fix));
  }
  // Keys that cannot be fetched are a finding of their own.
  const answered = rest.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  return [checkClock(metadata.value), checkCors([metadata.value, ...answered])];
}

function checkClock({ sentAt, receivedAt, headers }: Probe): Result {
  const date = Date.parse(/ GMT$/.test(headers.get('date') ?? '') ? `${headers.get('date')}` : '');
  if (Number.isNaN(date))
    return clock.note('The provider sends no Date header.', 'Compare the clocks by other means.');

  // Date is cut to whole seconds, and a cache may or may not have moved it on by Age.
  const latest = date + 1000 + (Number(headers.get('age')) || 0) * 1000;
  const [aheadMs, behindMs] = [date - receivedAt, sentAt - latest];
  const skewMs = Math.max(aheadMs, behindMs);
  if (skewMs <= NOTABLE_SKEW_MS) return clock.ok(`within ${NOTABLE_SKEW_MS / 1000} s of this machine's`);
  return (skewMs > FAILING_SKEW_MS ? clock.failure : clock.note)(
    `The provider's clock is about ${Math.round(skewMs / 1000)} s ${aheadMs > 0 ? 'ahead of' : 'behind'} this machine's, so tokens may seem expired or not yet valid.`,
    'Set both clocks by NTP.',
  );
}

function checkCors(probes: Probe[]): Result {
  const closed = probes.filter(
    ({ headers }) => !['*', PAGE_ORIGIN].includes(headers.get('access-control-allow-origin') ?? ''),
  );
  if (closed.length === 0) return cors.ok('a browser app may read the documents');
  return cors.note(
    `A browser app on another origin may not read ${closed.map(({ url }) => url).join(' or ')}`,
    "A server app needs nothing. For a browser app, have the provider list the app's origin, or send Access-Control-Allow-Origin: *.",
  );
}
