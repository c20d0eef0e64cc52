// An API that verifies bearer tokens with jose, through key rotations and outages.
//
//   ISSUER=https://op.example AUDIENCE=https://api.example npx tsx docs/examples/jose-api.ts
import { jwtVerify } from 'jose';
import { keysFor } from 'oidc-discovery-client';
import { toHttpError } from 'oidc-discovery-client/adapters';
import { serve, setting } from './serve.js';

const issuer = setting('ISSUER');
const audience = setting('AUDIENCE');
const keys = keysFor(issuer);

serve(async (request) => {
  const token = /^Bearer (.+)$/i.exec(request.headers.get('authorization') ?? '')?.[1];
  if (!token) return toHttpError().getResponse();
  try {
    const { payload } = await jwtVerify(token, keys, {
      issuer,
      audience,
      algorithms: ['RS256'],
      requiredClaims: ['exp'],
    });
    return Response.json({ subject: payload.sub });
  } catch (error) {
    console.warn(String(error));
    return toHttpError(error).getResponse();
  }
});
