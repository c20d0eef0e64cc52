import { playBehaviours } from '../behaviours.js';

export async function middleware(request, event) {
  const waitUntil = (promise) => event.waitUntil(promise);
  const results = await playBehaviours(request.headers.get('x-issuer'), { waitUntil });
  return Response.json({ runtime: typeof EdgeRuntime, results });
}

export const config = { matcher: '/middleware' };
