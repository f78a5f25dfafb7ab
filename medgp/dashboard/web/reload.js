// Tells a new session which one this tab had before. The tab keeps a random token and nothing else.

const KEY = "medgp-session";

export default function reload({ data, setStateValue }) {
  let previous = "";
  try {
    if (data.restored) sessionStorage.setItem(KEY, data.token);
    else previous = sessionStorage.getItem(KEY) ?? "";
  } catch {
    // A browser that refuses storage starts afresh.
  }
  if (!data.restored) setStateValue("previous", { token: previous, asked: data.token });
}
