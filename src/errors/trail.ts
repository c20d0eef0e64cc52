// When a request fails at a URL that the app did not pass, the error says what led there, such as a redirect or a
// `jwks_uri`. That list of steps is the trail. Each layer adds the step that it knows of.
import { printable, quote } from '../common/text.js';

export type TrailStep =
  | { readonly by: 'redirect'; readonly from: string; readonly to: string }
  /** `from` is the issuer for `jwks_uri`, the address's host for `WebFinger`, and otherwise the resource's URL. */
  | { readonly by: 'jwks_uri' | 'WebFinger' | 'resource' | 'fallback' | 'challenge'; readonly from: string };

/** In the order in which the steps were taken. */
export type Trail = readonly TrailStep[];

/** One step from the requested URL to the last one, however many redirects there were. Empty if there was none. */
export function redirectTrail(from: string, to: string): Trail {
  return from === to ? [] : [{ by: 'redirect', from, to }];
}

/** The URL at which the redirects ended, if there were any. */
export function redirectedTo(trail: Trail = []): string | undefined {
  return trail.find((step) => step.by === 'redirect')?.to;
}

/** The sentence for an error's message. There is none if the app passed the URL itself. */
export function describeTrail(trail: Trail = []): string | undefined {
  return trail.length > 0 ? `We got there by ${trail.map(describeStep).join(', and then by ')}.` : undefined;
}

function describeStep(step: TrailStep): string {
  // A query can hold a user's address or a secret.
  const bare = (url: string) => url.replace(/[?#].*/s, '');
  switch (step.by) {
    case 'redirect':
      return `a redirect from ${printable(bare(step.from))} to ${printable(bare(step.to))}`;
    case 'jwks_uri':
      return `the jwks_uri in the metadata of ${quote(step.from)}`;
    case 'WebFinger':
      return `the issuer that WebFinger names at ${quote(step.from)}`;
    case 'resource':
      return `the authorization server of the resource ${quote(bare(step.from))}`;
    case 'fallback':
      return `trying the origin of the resource ${quote(bare(step.from))}, which lists no authorization server`;
    case 'challenge':
      return `the resource_metadata in the challenge of ${quote(bare(step.from))}`;
  }
}
