// Runs the verifier off the page's thread, since a large draw takes a while.

import { verify } from "./verify.js";

onmessage = async ({ data: { json, announced, receipt } }) => {
  const onProgress = (progress) => postMessage({ progress });
  postMessage({ result: await verify(json, { announced, receipt, onProgress }) });
};
