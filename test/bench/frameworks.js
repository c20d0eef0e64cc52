// A good RS256 token through each middleware, with no HTTP around it.
import { expressjwt } from 'express-jwt';
import jwksRsa from 'jwks-rsa';
import * as adapters from 'oidc-discovery-client/adapters';
import { Passport } from 'passport';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { heading, ISSUER, interleave, microsPerCall, row, times } from './measure.js';

const authorization = `Bearer ${await (await fetch(`${ISSUER}/token`)).text()}`;
const claims = { issuer: ISSUER, audience: 'api', algorithms: ['RS256'] };
const theirs = { jwksUri: `${ISSUER}/jwks`, cache: true, rateLimit: true };

function passportWith(secretOrKeyProvider) {
  const options = {
    ...claims,
    secretOrKeyProvider,
    jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
  };
  const strategy = new Strategy(options, (user, done) => done(null, user));
  return new Passport().use(strategy).authenticate('jwt', { session: false, failWithError: true });
}

const through = (middleware) =>
  microsPerCall(
    500,
    () =>
      new Promise((resolve, reject) => {
        middleware({ method: 'GET', headers: { authorization } }, {}, (error) =>
          error ? reject(error) : resolve(),
        );
      }),
  );

for (const [name, adapter, create] of [
  ['express-jwt', 'expressJwtSecret', (secret) => expressjwt({ secret, ...claims })],
  ['passport-jwt', 'passportJwtSecret', passportWith],
]) {
  const ours = through(create(Reflect.get(adapters, adapter)(ISSUER)));
  const time = await interleave(
    { ours, theirs: through(create(jwksRsa[adapter](theirs))) },
    { rounds: 15, warmUp: 3 },
  );
  heading(`Tokens through ${name}`);
  row('jwks-rsa', 1e6 / time('theirs'), '/s');
  row(adapter, 1e6 / time('ours'), '/s', times(time('theirs') / time('ours')));
}
