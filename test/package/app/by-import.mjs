import * as sdk from 'oidc-discovery-client';
import mainJob from './main-job.cjs';

mainJob(sdk).then(console.log);
