#include "tests/server/store/postgres_server.h"

#include <fcntl.h>
#include <glob.h>
#include <netinet/in.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <fstream>
#include <stdexcept>

#include "absl/time/clock.h"
#include "server/store/connection.h"

namespace wayfix {
namespace {

constexpr uid_t kNobody = 65534;  // PostgreSQL refuses to run as root.

void Require(bool condition, const std::string& problem) {
  if (!condition) throw std::runtime_error(problem);
}

std::string FindProgram(const std::string& name) {
  glob_t found{};
  glob(("/usr/lib/postgresql/*/bin/" + name).c_str(), 0, nullptr, &found);
  std::string path = found.gl_pathc > 0 ? found.gl_pathv[found.gl_pathc - 1] : "";
  globfree(&found);
  Require(!path.empty(), name + " is missing: install the package postgresql");
  return path;
}

int FreePort() {
  const int probe = socket(AF_INET, SOCK_STREAM, 0);
  sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
  socklen_t size = sizeof address;
  auto* const generic = reinterpret_cast<sockaddr*>(&address);
  Require(bind(probe, generic, size) == 0 && getsockname(probe, generic, &size) == 0, "no port");
  close(probe);
  return ntohs(address.sin_port);
}

std::string ReadLog(const std::filesystem::path& folder) {
  std::string text;
  std::getline(std::ifstream(folder / "log"), text, '\0');
  return text;
}

}  // namespace

ScratchFolder::ScratchFolder() {
  // Not under TMPDIR, which another user may be unable to enter.
  std::string pattern = "/tmp/wayfix-store-XXXXXX";
  Require(mkdtemp(pattern.data()) != nullptr, "cannot make a folder");
  path_ = pattern;
}

ScratchFolder::~ScratchFolder() { std::filesystem::remove_all(path_); }

PostgresServer::PostgresServer() : port_(FreePort()) {
  Require(geteuid() != 0 || chown(folder_.path().c_str(), kNobody, kNobody) == 0, "cannot chown");
  int status = 0;
  waitpid(Spawn({FindProgram("initdb"), "--pgdata=data", "--auth=trust", "--username=wayfix",
                 "--encoding=UTF8", "--no-locale", "--no-sync"}),
          &status, 0);
  Require(status == 0, "initdb failed: " + ReadLog(folder_.path()));
  Start();
}

std::string PostgresServer::url() const {
  return "postgresql://wayfix@127.0.0.1:" + std::to_string(port_) + "/postgres";
}

void PostgresServer::Start() {
  pid_ = Spawn({FindProgram("postgres"), "-D", "data", "-h", "127.0.0.1", "-k", "", "-F", "-p",
                std::to_string(port_)});
  const absl::Time deadline = absl::Now() + absl::Minutes(2);
  while (!ConnectPostgres({.url = url()}).ok()) {
    if (waitpid(pid_, nullptr, WNOHANG) != 0) pid_ = 0;
    Require(pid_ != 0 && absl::Now() < deadline, "postgres failed: " + ReadLog(folder_.path()));
    absl::SleepFor(absl::Milliseconds(20));
  }
}

void PostgresServer::Crash() {
  if (pid_ == 0) return;
  kill(pid_, SIGQUIT);
  waitpid(std::exchange(pid_, 0), nullptr, 0);
}

pid_t PostgresServer::Spawn(std::vector<std::string> command) const {
  std::vector<char*> arguments;
  arguments.reserve(command.size() + 1);
  for (std::string& word : command) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  const pid_t pid = fork();
  Require(pid >= 0, "cannot fork");
  if (pid > 0) return pid;
  if (geteuid() == 0 && (setgid(kNobody) != 0 || setuid(kNobody) != 0)) _exit(1);
  if (chdir(folder_.path().c_str()) != 0) _exit(1);
  prctl(PR_SET_PDEATHSIG, SIGQUIT);
  const int log = open("log", O_WRONLY | O_CREAT | O_APPEND, 0600);
  dup2(log, STDOUT_FILENO);
  dup2(log, STDERR_FILENO);
  execv(arguments[0], arguments.data());
  _exit(1);
}

}  // namespace wayfix
