#include "server/store/table_copy.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "server/store/database.h"

namespace wayfix {
namespace {

struct Table {
  std::string name;
  std::vector<std::string> columns, types;  // Those of the primary key come first.
  size_t key_columns = 0;
};

absl::StatusOr<Table> Describe(SqlConnection& sqlite, const std::string& name) {
  WAYFIX_ASSIGN_OR_RETURN(
      const SqlRows columns,
      sqlite.Run("SELECT name, type, pk FROM pragma_table_info($1) ORDER BY pk = 0, pk", {name}));
  Table table{name};
  for (const SqlRow& column : columns) {
    table.columns.push_back(column[0].bytes);
    table.types.push_back(column[1].bytes);
    if (column[2].number > 0) ++table.key_columns;
  }
  return table;
}

// They point into `row`.
SqlValues ValuesOf(const Table& table, const SqlRow& row) {
  SqlValues values;
  for (size_t i = 0; i < row.size(); ++i) {
    const std::string& type = table.types[i];
    values.push_back(type == "BIGINT" ? SqlValue(row[i].number)
                     : type == "BLOB" ? SqlValue(Blob{row[i].bytes})
                                      : SqlValue(row[i].bytes));
  }
  return values;
}

// Selects the first page of the table or, if `follows`, the page after the key in the parameters.
std::string SelectPage(const Table& table, bool follows) {
  std::string sql =
      absl::StrCat("SELECT ", absl::StrJoin(table.columns, ", "), " FROM ", table.name);
  if (table.key_columns == 0) return sql;  // Only tables of one row have no key.
  sql += table.name == "maps"    ? " WHERE name IS NOT NULL"
         : table.name == "tiles" ? " WHERE layer NOT IN (SELECT id FROM maps WHERE name IS NULL)"
                                 : " WHERE 1 = 1";
  std::string key, parameters;
  for (size_t i = 0; i < table.key_columns; ++i) {
    absl::StrAppend(&key, i > 0 ? ", " : "", table.columns[i]);
    absl::StrAppend(&parameters, i > 0 ? ", $" : "$", i + 1);
  }
  if (follows) absl::StrAppend(&sql, " AND (", key, ") > (", parameters, ")");
  // A page is some megabytes.
  const int rows = table.name == "checkpoints"                        ? 1
                   : table.name == "tiles" || table.name == "submaps" ? 64
                                                                      : 4096;
  return absl::StrCat(sql, " ORDER BY ", key, " LIMIT ", rows);
}

absl::Status CopyTable(const Table& table, SqlConnection& from, SqlConnection& to) {
  const std::string insert =
      absl::StrCat("INSERT INTO ", table.name, " (", absl::StrJoin(table.columns, ", "), ")");
  WAYFIX_RETURN_IF_ERROR(Execute(to, "DELETE FROM " + table.name));
  WAYFIX_ASSIGN_OR_RETURN(SqlRows page, from.Run(SelectPage(table, /*follows=*/false), {}));
  while (!page.empty()) {
    std::vector<SqlValues> rows;
    rows.reserve(page.size());
    for (const SqlRow& row : page) rows.push_back(ValuesOf(table, row));
    WAYFIX_RETURN_IF_ERROR(InsertRows(to, insert, rows, ""));
    if (table.key_columns == 0) break;
    rows.back().resize(table.key_columns);
    WAYFIX_ASSIGN_OR_RETURN(page, from.Run(SelectPage(table, /*follows=*/true), rows.back()));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CopyTables(SqlConnection& from, SqlConnection& to, SqlConnection& sqlite) {
  WAYFIX_ASSIGN_OR_RETURN(
      const SqlRows names,
      sqlite.Run("SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite%'",
                 {}));
  for (const SqlRow& name : names) {
    WAYFIX_ASSIGN_OR_RETURN(const Table table, Describe(sqlite, name[0].bytes));
    WAYFIX_RETURN_IF_ERROR(CopyTable(table, from, to));
  }
  return absl::OkStatus();
}

}  // namespace wayfix
