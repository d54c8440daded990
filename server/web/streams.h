#pragma once

// The forms in which a streaming call goes over HTTP. docs/http-api.md describes them.

#include <string>
#include <utility>

#include "core/base/status.h"
#include "server/http/message.h"
#include "server/runtime/feed.h"
#include "server/web/json.h"

namespace wayfix {

template <class Message>
Feed<std::string> AsJson(Feed<Message> feed) {
  return [feed = std::move(feed)]() -> absl::StatusOr<FeedItem<std::string>> {
    WAYFIX_ASSIGN_OR_RETURN(const FeedItem<Message> item, feed());
    FeedItem<std::string> json{.last = item.last, .pause = item.pause};
    if (item.message) json.message = ToJson(*item.message);
    return json;
  };
}

// Server-sent events, for watches.
HttpResponse EventStream(Feed<std::string> feed);

// A message a line, for maps.
HttpResponse JsonLines(Feed<std::string> feed);

}  // namespace wayfix
