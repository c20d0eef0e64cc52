// An API that verifies bearer tokens with jose, through key rotations and outages.
//
//   ISSUER=https://op.example AUDIENCE=https://api.example npx tsx docs/examples/jose-api.ts
import { jwtVerify } from 'jose';
import { DiscoveryError, keysFor } from 'oidc-discovery-client';
import { serve, setting } from './serve.js';

const issuer = setting('ISSUER');
const audience = setting('AUDIENCE');
const keys = keysFor(issuer);

serve(async (request) => {
  const token = /^Bearer (.+)$/i.exec(request.headers.get('authorization') ?? '')?.[1] ?? '';
  try {
    const { payload } = await jwtVerify(token, keys, { issuer, audience });
    return Response.json({ subject: payload.sub });
  } catch (error) {
    if (error instanceof DiscoveryError && error.code !== 'key_not_found') {
      // The provider is at fault. A 401 would make the caller throw a good token away.
      console.error(error);
      return new Response(null, { status: 503 });
    }
    return new Response(null, {
      status: 401,
      headers: { 'www-authenticate': 'Bearer error="invalid_token"' },
    });
  }
});
