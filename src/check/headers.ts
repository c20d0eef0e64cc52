// Reads two things from response headers: the provider's clock, and whether a browser app may read its documents.
import { printable } from '../common/text.js';
import { MAX_REDIRECTS, parseUrl, withoutQuery } from '../common/url.js';
import { type Outcome, outcomesOf } from './finding.js';
import type { Subject } from './subject.js';
import { describeFailure } from './wording.js';

const PAGE_ORIGIN = 'https://app.example';
// openid-client allows 30 s by default, and jose none.
const FAILING_SKEW_MS = 30_000;
const NOTABLE_SKEW_MS = 5000;
const [clock, cors] = [outcomesOf('clock'), outcomesOf('cors')];

interface Probe {
  readonly url: string;
  readonly sentAt: number;
  readonly receivedAt: number;
  readonly status: number;
  readonly headers: Headers;
}

export async function checkClockAndCors(subject: Subject): Promise<Outcome[]> {
  const { urls, voice, jwksUrl } = subject;
  const metadataUrl = urls.at(-1) ?? subject.issuer;
  const earlier = [...new Set(urls)].filter((url) => url !== metadataUrl);
  const [metadata, ...rest] = await Promise.allSettled([
    probeEachHop(subject, metadataUrl),
    ...earlier.map((url) => probeEachHop(subject, url, 0)),
    jwksUrl && jwksUrl !== metadataUrl ? probeEachHop(subject, jwksUrl) : [],
  ]);
  if (metadata.status === 'rejected') {
    const [cause, fix] = describeFailure(metadata.reason, voice);
    const message = `Not checked. ${cause}`;
    return [clock.note('clock_not_checked', message, fix), cors.note('cors_not_checked', message, fix)];
  }
  // A JWKS that cannot be fetched is ignored here, because the check of the keys reports it.
  const answered = rest.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
  const last = metadata.value.at(-1) ?? metadata.value[0];
  return [checkClock(last, voice.ownClock), checkCors(last, [...metadata.value, ...answered])];
}

export async function checkClockAlone(subject: Subject): Promise<Outcome[]> {
  const { urls, issuer, voice } = subject;
  try {
    const [probe] = await probeEachHop(subject, urls.at(-1) ?? issuer, 0);
    return [checkClock(probe, voice.ownClock)];
  } catch (error) {
    const [cause, fix] = describeFailure(error, voice);
    return [clock.note('clock_not_checked', `Not checked. ${cause}`, fix)];
  }
}

// Redirects are followed one by one, because a browser needs the CORS header on each of them.
async function probeEachHop(
  subject: Subject,
  url: string,
  hopsLeft = MAX_REDIRECTS,
): Promise<[Probe, ...Probe[]]> {
  const sentAt = Date.now();
  const { status, headers } = await subject.fetch(url, {
    headers: { ...subject.headersFor?.(url), origin: PAGE_ORIGIN },
    redirect: 'manual',
  });
  const probe = { url, sentAt, receivedAt: Date.now(), status, headers };
  const next = status >= 300 && status < 400 && hopsLeft > 0 && headers.get('location');
  const nextUrl = next && parseUrl(next, new URL(url));
  if (!nextUrl) return [probe];
  return [probe, ...(await probeEachHop(subject, nextUrl.href, hopsLeft - 1).catch(() => []))];
}

function checkClock({ sentAt, receivedAt, headers }: Probe, ownClock: string): Outcome {
  const date = Date.parse(/ GMT$/.test(headers.get('date') ?? '') ? `${headers.get('date')}` : '');
  if (Number.isNaN(date))
    return clock.note(
      'clock_not_checked',
      'The provider sends no Date header.',
      'Compare the clocks by other means.',
    );

  // The Date header has whole seconds. If a cache has answered, the header may also be as old as Age says.
  const latest = date + 1000 + (Number(headers.get('age')) || 0) * 1000;
  const [aheadMs, behindMs] = [date - receivedAt, sentAt - latest];
  const skewMs = Math.max(aheadMs, behindMs);
  if (skewMs <= NOTABLE_SKEW_MS) return clock.ok(`within ${NOTABLE_SKEW_MS / 1000} s of ${ownClock}`);
  return (skewMs > FAILING_SKEW_MS ? clock.failure : clock.note)(
    'clock_skew',
    `The provider's clock is about ${Math.round(skewMs / 1000)} s ${aheadMs > 0 ? 'ahead of' : 'behind'} ${ownClock}, so tokens may seem expired or not yet valid.`,
    'Set both clocks by NTP.',
  );
}

function checkCors(metadata: Probe, probes: Probe[]): Outcome {
  if (metadata.status >= 400)
    return cors.note(
      'cors_not_checked',
      `Not checked. A request as a browser sends it was answered with HTTP ${metadata.status}.`,
      'A server app needs nothing. A browser app needs the metadata to be open to all.',
    );
  const closed = probes.filter(
    ({ status, headers }) =>
      status < 400 && !['*', PAGE_ORIGIN].includes(headers.get('access-control-allow-origin') ?? ''),
  );
  if (closed.length === 0) return cors.ok('a browser app may read the documents');
  // A query may hold a secret.
  const urls = closed.map(({ url }) => printable(withoutQuery(new URL(url))));
  return cors.note(
    'cors_closed',
    `A browser app on another origin may not read ${urls.join(' or ')}`,
    "A server app needs nothing. For a browser app, have the provider list the app's origin, or send Access-Control-Allow-Origin: *.",
  );
}
