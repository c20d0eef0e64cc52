import * as sdk from 'oidc-discovery-client';
import mainJob from './main-job.cjs';

const { Agent } = await import(process.argv[2]);
console.log(await mainJob(sdk, { dispatcher: new Agent() }));
