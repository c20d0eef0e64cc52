import { playBehaviours } from '../../../behaviours.js';

export async function GET(request) {
  return Response.json({
    runtime: typeof EdgeRuntime,
    results: await playBehaviours(request.headers.get('x-issuer')),
  });
}
