import { DiscoveryClient } from 'oidc-discovery-client';

let fetches = 0;
// The provider never answers, and each request ends before the look-ups that it has begun.
const fetch = () => new Promise(() => fetches++);
const discovery = new DiscoveryClient({ fetch, timeoutMs: 200, cache: { maxEntries: 10 } });
let issuers = 0;

export default {
  async fetch(request) {
    const count = Number(new URL(request.url).searchParams.get('count'));
    for (let n = 0; n < count; n++) discovery.discover(`https://op.test/${issuers++}`).catch(() => {});
    await scheduler.wait(1);
    globalThis.gc();
    return Response.json({ fetches });
  },
};
