// Asks the server. The token stays in the page's address, so a reload or a bookmark keeps it.

const token = new URLSearchParams(location.search).get("token");
const SILENT = "The server does not answer. Is `daskgraph serve` still running?";

export function address(path, query = {}) {
  return `/api/${path}?${new URLSearchParams({ ...query, token })}`;
}

async function ask(method, url, body) {
  const response = await fetch(url, { method, body: JSON.stringify(body) }).catch(() => {
    throw new Error(SILENT);
  });
  const answer = await response.json().catch(() => ({ error: response.statusText }));
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

export const get = (path, query) => ask("GET", address(path, query));
export const post = (path, body = {}) => ask("POST", address(path), body);
export const remove = (path) => ask("DELETE", address(path));

/** Only XMLHttpRequest tells how far an upload is. */
export function upload(file, onProgress, signal) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open("PUT", address("uploads", { name: file.name }));
    request.responseType = "json";
    request.upload.onprogress = (event) => onProgress(event.loaded / event.total);
    request.onload = () => {
      if (request.status === 200) resolve(request.response.file);
      else reject(new Error(request.response?.error ?? request.statusText));
    };
    request.onerror = () => reject(new Error(`The upload broke off. ${SILENT}`));
    request.onabort = () => reject(new Error("The upload was cancelled."));
    signal.onabort = () => request.abort();
    request.send(file);
  });
}
