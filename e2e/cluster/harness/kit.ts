/**
 * All that a cluster test imports. See docs/testing.md.
 *
 * On the harness's own cluster the tests run inside its network, so they and every program that
 * they start reach pod addresses, Service addresses and `*.svc.cluster.local` names directly.
 */
export { eventually } from '../../kit/eventually.ts';
export { cutApart, restartApiServer } from './faults.ts';
export { http } from './http.ts';
export { type Namespace, suiteNamespace, testNamespace } from './namespace.ts';
export { run } from './run.ts';
export {
  background,
  causeway,
  helm,
  image,
  imageRepository,
  imageTag,
  kubectl,
  ownCluster,
} from './tools.ts';
